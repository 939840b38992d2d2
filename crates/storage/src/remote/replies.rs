//! Mends listings before the client parses them: it fails on a key with `//`, and takes `folder/` for a file `folder`.

use object_store::ClientOptions;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpRequest, HttpResponse, HttpService, ReqwestConnector,
};

/// Stands in a listed key for a part of it that the client cannot name.
pub const UNNAMEABLE: &str = "\u{fffd}\u{fffd}";

#[derive(Debug)]
pub struct Connector;

impl HttpConnector for Connector {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(HttpClient::new(Mender(
            ReqwestConnector::default().connect(options)?,
        )))
    }
}

#[derive(Debug)]
struct Mender(HttpClient);

#[async_trait::async_trait]
impl HttpService for Mender {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let is_listing = request
            .uri()
            .query()
            .is_some_and(|query| query.contains("list-type=2"));
        let reply = self.0.execute(request).await?;
        if !is_listing || !reply.status().is_success() {
            return Ok(reply);
        }
        let (head, body) = reply.into_parts();
        Ok(HttpResponse::from_parts(
            head,
            mend(&String::from_utf8_lossy(&body.bytes().await?)).into(),
        ))
    }
}

fn mend(listing: &str) -> String {
    let mut pieces = listing.split("<Key>");
    let mut mended = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let (key, rest) = piece.split_at(piece.find("</Key>").unwrap_or(0));
        let is_bad = |part: &str| {
            ["", ".", ".."].contains(&part)
                || part.contains(|letter: char| letter.is_ascii_control())
        };
        let parts: Vec<&str> = key
            .split('/')
            .map(|part| if is_bad(part) { UNNAMEABLE } else { part })
            .collect();
        mended.extend(["<Key>", &parts.join("/"), rest]);
    }
    mended
}
