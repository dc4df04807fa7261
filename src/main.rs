fn main() -> std::process::ExitCode {
    quantcert::cli::main()
}
