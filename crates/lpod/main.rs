//! The `lpod` command.

fn main() -> std::process::ExitCode {
    lpod_cli::main(std::env::args_os()).into()
}
