use crate::support::*;

const CONFIG: &str = "[input]\npaths = [\"../data\"]\n[output]\ndir = \"out\"\n";

#[test]
fn mistakes_are_shown_with_their_line_and_remedy() {
    let sandbox = Sandbox::with_data(1, 10, 20);
    for (addition, parts) in [
        (
            "[window]\nlenght = 10",
            &["line 6 (`lenght = 10`)", "did you mean `length`"][..],
        ),
        (
            "[windows]\nlength = 10",
            &["line 5", "did you mean `window`"],
        ),
        ("[pod]\nlength = 10", &["did you mean `window.length`"]),
        (
            "[pod]\nnormalize = \"standardise\"",
            &["line 6", "did you mean `standardize`"],
        ),
        ("[window]\nlength = \"ten\"", &["line 6", "a whole number"]),
        ("[window]\nlength = 2", &["line 6", "from 3 to 16384"]),
        ("[window]\nlength = 16385", &["from 3 to 16384"]),
        ("[window]\nstride = 0", &["window.stride must be 1 or more"]),
        ("[pod]\nmodes = 21", &["line 6", "only 20 modes"]),
        (
            "[stats]\ntruncations = [4, 64]",
            &["above pod.modes, which is 19"],
        ),
        ("[stats]\nincrement_lags = [20]", &["from 1 to 19"]),
        (
            "[flow]\nepsilon = nan",
            &["flow.epsilon must be a number above 0"],
        ),
        ("[run]\nmemory = \"lots\"", &["line 6", "512MiB"]),
        ("[run]\nthreads = 0", &["run.threads"]),
        (
            "[window]\nlength = 4000\n[run]\nmemory = \"256MiB\"",
            &["a window of 4000 samples needs at least", "--memory"],
        ),
        ("[window", &["line 5"]),
    ] {
        sandbox.put("job/lpod.toml", format!("{CONFIG}{addition}"));
        sandbox.fails(
            "run job/lpod.toml",
            2,
            &[parts, &["job/lpod.toml"]].concat(),
        );
    }
    sandbox.put("new.toml", "format_version = 2\n[future]");
    sandbox.fails("run new.toml", 2, &["format version 2, newer"]);
    sandbox.fails("run absent.toml", 2, &["absent.toml", "cannot be read"]);
    sandbox.fails("run data", 2, &["output.dir is required"]);
    sandbox.fails(
        "run data -o out --set pod.mode=3",
        2,
        &["did you mean `modes`"],
    );
    sandbox.fails("run data -o out --set modes", 2, &["key=value"]);
    sandbox.fails("run nowhere -o out", 2, &["no input file at", "nowhere"]);
}

#[test]
fn a_path_in_a_code_page_is_refused_and_not_garbled() {
    let sandbox = Sandbox::with_data(1, 10, 20);
    let comment = &b"[output]\ndir = \"it's\" # \xe8\n[input]\n"[..];
    for path in [&b"\"\xe8\xf2\""[..], b"\"run#\xe8\"", b"'run#\xe8'"] {
        sandbox.put("lpod.toml", [comment, b"paths = [", path, b"]\n"].concat());
        sandbox.fails(
            "run lpod.toml",
            2,
            &["line 4 is not UTF-8", "Save the file as UTF-8"],
        );
    }
}

#[test]
fn paths_start_at_the_file_and_flags_win_however_the_file_is_saved() {
    let sandbox = Sandbox::with_data(1, 10, 20);
    let text = format!("# µ\n{CONFIG}[window]\nlength = 20\n");
    let utf16 = format!("\u{feff}{}", text.replace('\n', "\r\n"))
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    for (name, bytes) in [
        ("a[1]", format!("\u{feff}{text}").into_bytes()),
        ("b", utf16),
        ("c", [b"# \xb5\n", text.as_bytes()].concat()),
    ] {
        sandbox.put(&format!("{name}/lpod.toml"), bytes);
        sandbox.ok(&format!(
            "run {name}/lpod.toml --set window.length=5 --window 10 --set stats.truncations=2"
        ));
        assert_eq!(
            sandbox.json(&format!("{name}/out/summary.json"))["windows"],
            20
        );
    }
    sandbox.ok("run b/lpod.toml --set output.dir=2024 --set input.smooth.window=5 --set input.smooth.order=2");
    assert!(
        String::from_utf8(sandbox.read("2024/config.toml"))
            .unwrap()
            .contains("truncations = [4, 8, 16]")
    );
}
