fn main() -> std::process::ExitCode {
    lpod::main(std::env::args_os()).into()
}
