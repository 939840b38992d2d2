//! Connections, and requests that are repeated when they fail. tokio does the waiting; callers block.

use std::collections::HashMap;
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::sync::{Arc, LazyLock, Mutex, PoisonError};
use std::time::Duration;

use lpod_core::{Cancel, Error, Result};
use object_store::aws::AmazonS3Builder;
use object_store::http::HttpBuilder;
use object_store::path::Path as Key;
use object_store::{BackoffConfig, ClientOptions, ObjectMeta, ObjectStore, RetryConfig};
use tokio::runtime::Runtime;

use super::credentials::{self, SECRETS};
use super::replies::Connector;

/// What S3 answers when repeating the request cannot help, and the remedy.
const REFUSALS: [(&str, &str); 8] = [
    (
        "ExpiredToken",
        "Renew the credentials, then run the same command again",
    ),
    ("InvalidToken", "Check AWS_SESSION_TOKEN"),
    (
        "NoSuchBucket",
        "Check the bucket's name in input.paths, and AWS_ENDPOINT_URL",
    ),
    ("AccessDenied", CHECK_KEYS),
    ("InvalidAccessKeyId", CHECK_KEYS),
    ("SignatureDoesNotMatch", CHECK_KEYS),
    (
        "AuthorizationHeaderMalformed",
        "Set AWS_REGION to the bucket's region",
    ),
    ("PermanentRedirect", "Set AWS_REGION to the bucket's region"),
];
const CHECK_KEYS: &str = "Check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY";

fn refusal(error: &object_store::Error) -> Option<(&'static str, &'static str)> {
    let text = error.to_string();
    REFUSALS
        .into_iter()
        .find(|(code, _)| text.contains(&format!("<Code>{code}</Code>")))
}

/// A request under way. Dropping it gives the request up.
pub struct Pending<T> {
    reply: Receiver<object_store::Result<T>>,
    task: tokio::task::JoinHandle<()>,
}

impl<T: Send + 'static> Pending<T> {
    /// object_store repeats requests that fail; this also repeats those whose reply breaks off.
    pub fn start<F>(request: impl Fn() -> F + Send + 'static) -> Self
    where
        F: Future<Output = object_store::Result<T>> + Send,
    {
        static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| {
            tokio::runtime::Builder::new_multi_thread()
                .worker_threads(2)
                .enable_all()
                .build()
                .expect("threads can start")
        });
        let (sender, reply) = sync_channel(1);
        let task = RUNTIME.spawn(async move {
            let mut outcome = request().await;
            for pause in [100, 400, 1600] {
                if !matches!(&outcome, Err(error @ object_store::Error::Generic { .. }) if refusal(error).is_none()) {
                    break;
                }
                tokio::time::sleep(Duration::from_millis(pause)).await;
                outcome = request().await;
            }
            // Nobody waits for a read-ahead that was not needed.
            let _ = sender.send(outcome);
        });
        Self { reply, task }
    }

    pub fn wait(&self, url: &str, cancel: &Cancel) -> Result<T> {
        loop {
            cancel.check()?;
            match self.reply.recv_timeout(Duration::from_millis(100)) {
                Ok(outcome) => return outcome.map_err(|error| explain(url, &error)),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(Error::Data(format!("{url}: the request was lost")));
                }
            }
        }
    }
}

impl<T> Drop for Pending<T> {
    fn drop(&mut self) {
        self.task.abort();
    }
}

/// An outage is not the file's fault, so it is never an error that `on_error = "skip"` passes over.
fn explain(url: &str, error: &object_store::Error) -> Error {
    use object_store::Error::{NotFound, PermissionDenied, Precondition, Unauthenticated};
    if let Some((code, remedy)) = refusal(error) {
        let meaning = if remedy == CHECK_KEYS {
            "access denied"
        } else {
            "refused"
        };
        return Error::Data(format!("{url}: {meaning} ({code}). {remedy}"));
    }
    match error {
        NotFound { .. } => Error::unreadable(url, "no such object. Check input.paths"),
        Precondition { .. } => crate::file::changed(url),
        PermissionDenied { .. } | Unauthenticated { .. } => {
            Error::Data(format!("{url}: access denied. {CHECK_KEYS}"))
        }
        _ => {
            // A server's XML reply can quote the request's credentials.
            let mut detail = error
                .to_string()
                .split('<')
                .next()
                .unwrap_or_default()
                .to_owned();
            for secret in SECRETS
                .iter()
                .filter_map(|name| std::env::var(name).ok())
                .filter(|value| !value.is_empty())
            {
                detail = detail.replace(&secret, "***");
            }
            Error::Data(format!(
                "{url}: {}. Check the connection and the credentials, then run the same command again",
                detail.trim()
            ))
        }
    }
}

/// The URL up to the bucket or host, and the rest.
pub fn split(url: &str) -> (&str, &str) {
    let start = url.find("://").map_or(0, |at| at + 3);
    url[start..].find('/').map_or((url, ""), |slash| {
        (&url[..start + slash], &url[start + slash + 1..])
    })
}

fn connect(origin: &str, is_signed: bool) -> object_store::Result<Arc<dyn ObjectStore>> {
    // It fails only if a provider is installed already.
    #[allow(
        deprecated,
        reason = "ring has no post-quantum key exchange, but needs only a C compiler to build"
    )]
    let _ = rustls::crypto::ring::default_provider().install_default();
    let backoff = BackoffConfig {
        init_backoff: Duration::from_millis(50),
        max_backoff: Duration::from_secs(5),
        base: 2.0,
    };
    let retry = RetryConfig {
        backoff,
        max_retries: 8,
        retry_timeout: Duration::from_secs(60),
    };
    if !origin.starts_with("s3://") {
        let client = ClientOptions::new().with_allow_http(origin.starts_with("http://"));
        return Ok(Arc::new(
            HttpBuilder::new()
                .with_url(origin)
                .with_retry(retry)
                .with_client_options(client)
                .build()?,
        ));
    }
    let builder = AmazonS3Builder::from_env()
        .with_url(origin)
        .with_retry(retry)
        .with_allow_http(true)
        .with_http_connector(Connector);
    Ok(Arc::new(
        if is_signed {
            builder
        } else {
            builder.with_skip_signature(true)
        }
        .build()?,
    ))
}

pub fn locate(url: &str) -> Result<(Arc<dyn ObjectStore>, Key)> {
    static STORES: LazyLock<Mutex<HashMap<String, Arc<dyn ObjectStore>>>> =
        LazyLock::new(Mutex::default);
    let (origin, path) = split(url);
    let mut stores = STORES.lock().unwrap_or_else(PoisonError::into_inner);
    if !stores.contains_key(origin) {
        let is_signed = origin.starts_with("s3://")
            && credentials::are_given(|name| std::env::var(name).ok())
                .map_err(|problem| Error::Usage(format!("{url}: {problem}")))?;
        stores.insert(
            origin.into(),
            connect(origin, is_signed).map_err(|error| explain(url, &error))?,
        );
    }
    let key = if url.starts_with("s3://") {
        Key::parse(path)
    } else {
        Key::from_url_path(path)
    };
    Ok((
        stores[origin].clone(),
        key.map_err(|error| Error::Usage(format!("{url}: {error}")))?,
    ))
}

pub fn version(meta: &ObjectMeta) -> String {
    // Listings and headers differ in whether they quote an ETag, and a proxy may mark it as weak in one reply alone.
    meta.e_tag.as_ref().map_or_else(
        || meta.last_modified.to_string(),
        |tag| tag.trim_start_matches("W/").replace('"', ""),
    )
}
