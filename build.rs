fn main() {
    // Clarabel's semidefinite cones call the system's LAPACK and BLAS.
    println!("cargo:rustc-link-lib=lapack");
    println!("cargo:rustc-link-lib=blas");
    println!("cargo:rerun-if-changed=migrations");
}
