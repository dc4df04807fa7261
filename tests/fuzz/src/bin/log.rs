#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| quantcert_fuzz::log(bytes));
