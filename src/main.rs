fn main() -> std::process::ExitCode {
    firsttry::main()
}
