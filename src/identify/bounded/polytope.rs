//! The cube |z|∞ ≤ 1 with cuts aₖ·z ≤ bₖ, and the bounds that multipliers prove on it.
//!
//! For any λ ≥ 0, c·z ≤ λ·b + ‖c − Σ λₖaₖ‖₁ on the polytope. That is the bound which a solve
//! reports, so an inexact one can only loosen it.

use super::transitions::dot;
use crate::linalg::subtract;

/// Bounds the relative round-off of a sum of up to 80 products, twice over.
pub const SUM_ERROR: f64 = 160.0 * f64::EPSILON;

/// The constraints were proved to have no solution.
#[derive(Debug, PartialEq)]
pub struct Empty;

pub struct Polytope {
    pub dimension: usize,
    /// Unit normals, one after another; the cube's faces come first, the upper before the lower.
    normals: Vec<f64>,
    limits: Vec<f64>,
    /// Each normal's length as it was given.
    lengths: Vec<f64>,
    /// Every solve looks at the cuts before this one, and at later ones only if they are suggested.
    pub shared: usize,
}

impl Polytope {
    pub fn cube(dimension: usize) -> Self {
        let mut normals = vec![0.0; 2 * dimension * dimension];
        for j in 0..dimension {
            normals[2 * j * dimension + j] = 1.0;
            normals[(2 * j + 1) * dimension + j] = -1.0;
        }
        let ones = vec![1.0; 2 * dimension];
        Self { dimension, normals, limits: ones.clone(), lengths: ones, shared: usize::MAX }
    }

    /// Adds normal·z ≤ limit and returns its index, or `None` if the whole cube satisfies it.
    #[inline(always)]
    pub fn cut(&mut self, normal: &[f64], limit: f64) -> Result<Option<usize>, Empty> {
        let reach: f64 = normal.iter().map(|entry| entry.abs()).sum();
        let limit = limit + SUM_ERROR * (reach + limit.abs());
        if limit < -reach {
            return Err(Empty);
        }
        let length = dot(normal, normal).sqrt();
        let scale = length.recip();
        if !(limit < reach && length.is_normal() && scale.is_normal()) {
            return Ok(None);
        }
        let first = self.normals.len();
        self.normals.extend_from_slice(normal);
        self.normals[first..].iter_mut().for_each(|entry| *entry *= scale);
        self.limits.push(limit * scale);
        self.lengths.push(length);
        Ok(Some(self.limits.len() - 1))
    }

    /// The number of faces and cuts.
    pub fn len(&self) -> usize {
        self.limits.len()
    }

    #[inline(always)]
    pub fn normal(&self, index: usize) -> &[f64] {
        &self.normals[index * self.dimension..][..self.dimension]
    }

    #[inline(always)]
    pub fn limit(&self, index: usize) -> f64 {
        self.limits[index]
    }

    pub fn given_length(&self, index: usize) -> f64 {
        self.lengths[index]
    }

    /// How far `point` lies outside a constraint.
    #[inline(always)]
    pub fn excess(&self, index: usize, point: &[f64]) -> f64 {
        dot(self.normal(index), point) - self.limits[index]
    }

    #[inline(always)]
    pub fn bound(&self, objective: &[f64], multipliers: impl Iterator<Item = (usize, f64)>) -> f64 {
        let mut rest = objective.to_vec();
        let (mut bound, mut size) = (0.0, objective.iter().map(|c| c.abs()).sum::<f64>());
        for (index, multiplier) in multipliers.filter(|&(_, multiplier)| multiplier > 0.0) {
            subtract(&mut rest, multiplier, self.normal(index));
            bound += multiplier * self.limits[index];
            size += multiplier * (self.limits[index].abs() + self.dimension as f64);
        }
        bound + rest.iter().map(|r| r.abs()).sum::<f64>() + SUM_ERROR * size
    }
}
