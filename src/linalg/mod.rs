//! Small dense linear algebra that returns `None` where nalgebra would panic or loop.

pub mod factor;
pub mod lanes;

use std::sync::Once;

use nalgebra::{Complex, DMatrix, DVector, SymmetricEigen};

pub type Matrix = DMatrix<f64>;
pub type Vector = DVector<f64>;

const MAX_SWEEPS: usize = 10_000;

pub fn identity(side: usize) -> Matrix {
    Matrix::identity(side, side)
}

pub fn diagonal(entries: &[f64]) -> Matrix {
    Matrix::from_diagonal(&Vector::from_column_slice(entries))
}

pub fn is_finite(matrix: &Matrix) -> bool {
    matrix.iter().all(|entry| entry.is_finite())
}

/// The nearest float32, where that loses no more than its last digits.
pub fn single(value: f64) -> f64 {
    Some(value as f32).filter(|single| single.is_normal()).map_or(value, f64::from)
}

pub fn symmetric_part(matrix: &Matrix) -> Matrix {
    (matrix + matrix.transpose()) * 0.5
}

/// `[left right]`
pub fn beside(left: &Matrix, right: &Matrix) -> Matrix {
    let mut joined = left.clone().resize_horizontally(left.ncols() + right.ncols(), 0.0);
    joined.columns_mut(left.ncols(), right.ncols()).copy_from(right);
    joined
}

/// `[top; bottom]`
pub fn stacked(top: &Matrix, bottom: &Matrix) -> Matrix {
    let mut joined = top.clone().resize_vertically(top.nrows() + bottom.nrows(), 0.0);
    joined.rows_mut(top.nrows(), bottom.nrows()).copy_from(bottom);
    joined
}

/// H = [I; −K], which turns x into [x; u] under u = −Kx.
pub fn feedback(k: &Matrix) -> Matrix {
    stacked(&identity(k.ncols()), &-k)
}

pub fn block_diagonal(first: &Matrix, second: &Matrix) -> Matrix {
    let (rows, columns) = first.shape();
    let mut joined = first.clone().resize(rows + second.nrows(), columns + second.ncols(), 0.0);
    joined.view_mut((rows, columns), second.shape()).copy_from(second);
    joined
}

/// `diag(left) · matrix · diag(right)`
pub fn scaled(left: &Vector, matrix: &Matrix, right: &Vector) -> Matrix {
    matrix.map_with_location(|i, j, entry| left[i] * entry * right[j])
}

/// The lower-triangular `L` with `L Lᵀ = matrix`.
pub fn cholesky(matrix: &Matrix) -> Option<Matrix> {
    Some(matrix.clone().cholesky()?.unpack()).filter(is_finite)
}

/// The lower-triangular `T` with `T · matrix · Tᵀ = I`.
pub fn whitener(matrix: &Matrix) -> Option<Matrix> {
    cholesky(matrix)?.solve_lower_triangular(&identity(matrix.nrows())).filter(is_finite)
}

/// The inverse of a positive definite matrix.
pub fn definite_inverse(matrix: &Matrix) -> Option<Matrix> {
    whitener(matrix).map(|factor| factor.tr_mul(&factor)).filter(is_finite)
}

/// The inverse by pivoted LU; nalgebra's closed forms for small sides lose more digits.
pub fn inverse(matrix: &Matrix) -> Option<Matrix> {
    matrix.clone().lu().try_inverse().filter(is_finite)
}

/// X with `matrix · X = right`, by pivoted elimination on whole rows. For small sides and many
/// columns that is several times faster than nalgebra's substitutions.
pub fn solve(matrix: &Matrix, right: &Matrix) -> Option<Matrix> {
    let (side, width) = (matrix.nrows(), matrix.ncols() + right.ncols());
    let mut rows = beside(matrix, right).transpose();
    vectorised(
        #[inline(always)]
        || {
            let mut pivot = vec![0.0; width];
            for j in 0..side {
                rows.swap_columns(j, j + rows.view_range(j..=j, j..).iamax_full().1);
                let (entries, scale) = (&mut pivot[j..], rows[(j, j)].recip());
                entries.copy_from_slice(&rows.as_slice()[j * width + j..(j + 1) * width]);
                for (i, row) in rows.as_mut_slice().chunks_exact_mut(width).enumerate() {
                    if i == j {
                        row[j..].iter_mut().for_each(|entry| *entry *= scale);
                    } else {
                        let times = row[j] * scale;
                        subtract(&mut row[j..], times, entries);
                    }
                }
            }
        },
    );
    Some(rows.rows_range(side..).transpose()).filter(is_finite)
}

/// Runs a closure marked `#[inline(always)]` with the processor's widest vector instructions.
///
/// The bound matters: a closure that is not inferred as `FnOnce` is called through a shim, which is
/// compiled without them.
#[inline(always)]
pub fn vectorised<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}

/// `from −= times · what`, as far as both reach.
#[inline(always)]
pub fn subtract(from: &mut [f64], times: f64, what: &[f64]) {
    let length = from.len().min(what.len());
    let (from, what) = (&mut from[..length], &what[..length]);
    for i in 0..length {
        from[i] -= times * what[i];
    }
}

/// Eigenvalues, largest first, and eigenvectors as columns.
pub fn symmetric_eigen(matrix: &Matrix) -> Option<(Vec<f64>, Matrix)> {
    if matrix.is_empty() || !is_finite(matrix) {
        return None;
    }
    let eigen = SymmetricEigen::try_new(symmetric_part(matrix), f64::EPSILON, MAX_SWEEPS)?;
    let mut order: Vec<usize> = (0..matrix.nrows()).collect();
    order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
    let values = order.iter().map(|&k| eigen.eigenvalues[k]).collect();
    Some((values, eigen.eigenvectors.select_columns(&order)))
}

/// An R with R·Rᵀ = `matrix`, which is semidefinite, and with no more columns than its rank.
pub fn root(matrix: &Matrix) -> Option<Matrix> {
    let sizes = matrix.diagonal().map(|entry| if entry > 0.0 { entry.sqrt() } else { 1.0 });
    let per_size = sizes.map(f64::recip);
    let (squares, turn) = symmetric_eigen(&scaled(&per_size, matrix, &per_size))?;
    let roots = Vec::from_iter(
        squares.iter().filter(|&&square| square > 1e-12).map(|square| square.sqrt()),
    );
    Some(scaled(&sizes, &turn.columns(0, roots.len()).into(), &roots.into()))
}

/// The largest singular value. A Cholesky factorisation confirms that it is not too small
/// by more than 1e-10 of itself; failing that, the Frobenius norm stands in.
pub fn spectral_norm(matrix: &Matrix) -> f64 {
    let size = matrix.amax();
    if size == 0.0 {
        return 0.0;
    }
    let unit = matrix / size;
    let gram = unit.tr_mul(&unit);
    let confirmed =
        |top: &f64| cholesky(&(identity(gram.nrows()) * (top * (1.0 + 1e-10)) - &gram)).is_some();
    let top = symmetric_eigen(&gram).map(|(values, _)| values[0]).filter(confirmed);
    size * top.map_or_else(|| unit.norm(), f64::sqrt)
}

/// Eigenvalues of a square matrix, slowest mode first.
///
/// LAPACK finds them, since nalgebra's QR iteration stalls on the repeated poles of lags and filters.
pub fn poles(matrix: &Matrix) -> Option<Vec<Complex<f64>>> {
    let (side, mut copy) = (matrix.nrows(), Some(matrix.clone()).filter(is_finite)?);
    let (n, mut status) = (i32::try_from(side).ok().filter(|_| matrix.is_square())?, 0);
    let [mut re, mut im, mut work] = [side, side, 8 * side + 1].map(|length| vec![0.0; length]);
    hold_blas_to_one_thread();
    // SAFETY: the matrix is n×n, `work` has more than the 3n entries needed, and no vectors are asked for.
    unsafe {
        let (a, lda, lwork, job) = (copy.as_mut_slice(), n.max(1), 8 * n + 1, b'N');
        let (re, im, vl, vr, work) = (&mut re, &mut im, &mut [0.0], &mut [0.0], &mut work);
        lapack::dgeev(job, job, n, a, lda, re, im, vl, 1, vr, 1, work, lwork, &mut status);
    }
    let mut poles = Vec::from_iter(re.into_iter().zip(im).map(|(re, im)| Complex::new(re, im)));
    poles.sort_by(|a, b| b.norm_sqr().total_cmp(&a.norm_sqr()));
    (status == 0 && poles.iter().all(|pole| pole.norm_sqr().is_finite())).then_some(poles)
}

/// The matrices are small, and OpenBLAS's threads only fight the workers for the cores.
pub fn hold_blas_to_one_thread() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        // SAFETY: the name is a C string, and where the symbol exists it is `void (int)`.
        unsafe {
            let symbol = libc::dlsym(libc::RTLD_DEFAULT, c"openblas_set_num_threads".as_ptr());
            if !symbol.is_null() {
                std::mem::transmute::<*mut libc::c_void, extern "C" fn(libc::c_int)>(symbol)(1);
            }
        }
    });
}

/// Ends OpenBLAS's idle threads, which spin for the first tenth of a second. Call it before any other thread runs.
pub fn stop_blas_threads() {
    hold_blas_to_one_thread();
    // SAFETY: the name is a C string, and where the symbol exists it is `int (void)`. OpenBLAS calls it
    // itself before a fork, and starts its threads again if it needs them.
    unsafe {
        let symbol = libc::dlsym(libc::RTLD_DEFAULT, c"blas_thread_shutdown_".as_ptr());
        if !symbol.is_null() {
            std::mem::transmute::<*mut libc::c_void, extern "C" fn() -> libc::c_int>(symbol)();
        }
    }
}

/// The size of the slowest pole; infinite if the poles cannot be found.
pub fn spectral_radius(matrix: &Matrix) -> f64 {
    poles(matrix).and_then(|poles| Some(poles.first()?.norm_sqr().sqrt())).unwrap_or(f64::INFINITY)
}

/// Solves `X = Aᵀ X A + W` by repeated squaring; `None` unless `A` is stable.
pub fn lyapunov(a: &Matrix, w: &Matrix) -> Option<Matrix> {
    let (mut power, mut sum) = (a.clone(), w.clone());
    for _ in 0..48 {
        sum += power.transpose() * &sum * &power;
        power = &power * &power;
        if !is_finite(&power) {
            return None;
        }
        if power.amax() < 1e-12 {
            return Some(symmetric_part(&sum)).filter(is_finite);
        }
    }
    None
}

/// Serde for a matrix as an array of rows.
pub mod rows {
    use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};

    use super::Matrix;

    pub fn of(matrix: &Matrix) -> Vec<Vec<f64>> {
        matrix.row_iter().map(|row| row.iter().copied().collect()).collect()
    }

    pub fn to_matrix(rows: &[Vec<f64>]) -> Result<Matrix, String> {
        let width = rows.first().map_or(0, Vec::len);
        match rows.iter().position(|row| row.len() != width) {
            Some(i) => Err(format!("row {i} has {} entries, but row 0 has {width}", rows[i].len())),
            None => Ok(Matrix::from_fn(rows.len(), width, |i, j| rows[i][j])),
        }
    }

    pub fn serialize<S: Serializer>(matrix: &Matrix, serializer: S) -> Result<S::Ok, S::Error> {
        of(matrix).serialize(serializer)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Matrix, D::Error> {
        to_matrix(&Vec::deserialize(deserializer)?).map_err(D::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::dmatrix;

    use super::*;

    #[test]
    fn spectral_norm_is_not_the_frobenius_norm() {
        assert!((spectral_norm(&dmatrix![3e200, 0.0; 0.0, -4e200]) / 4e200 - 1.0).abs() < 1e-12);
    }

    #[test]
    fn lyapunov_sums_the_series_and_refuses_an_unstable_matrix() {
        let sum = lyapunov(&dmatrix![0.5], &dmatrix![3.0]).unwrap();
        assert!((sum[0] - 4.0).abs() < 1e-12);
        assert!(lyapunov(&dmatrix![1.0], &dmatrix![1.0]).is_none());
    }

    #[test]
    fn a_cyclic_shift_has_its_poles_on_the_unit_circle() {
        let shift = Matrix::from_fn(4, 4, |i, j| f64::from((i + 1) % 4 == j));
        let poles = poles(&shift).unwrap();
        assert!(poles.len() == 4 && poles.iter().all(|p| (p.norm_sqr() - 1.0).abs() < 1e-9));
    }
}
