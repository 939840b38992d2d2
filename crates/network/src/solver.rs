//! Follows a velocity by an Adams-Bashforth predictor and an Adams-Moulton corrector, with one evaluation for each
//! step (Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I, chapter III).

/// A step is predicted from the velocities at this many times, and corrected with one more.
const ORDER: usize = 3;

/// Carries `x` from the first of `times` to the last.
///
/// The velocity at a step's predicted end serves twice: it corrects that step, and begins the next.
pub fn follow(
    mut x: Vec<f32>,
    times: &[f32],
    mut velocity: impl FnMut(&[f32], f32) -> Vec<f32>,
) -> Vec<f32> {
    let mut velocities = vec![velocity(&x, times[0])];
    for end in 1..times.len() {
        let first = end.saturating_sub(ORDER);
        let span = [times[end - 1], times[end]];
        if end + 1 < times.len() {
            velocities.push(velocity(
                &stepped(&x, span, &times[first..end], &velocities[first..]),
                times[end],
            ));
        }
        x = stepped(
            &x,
            span,
            &times[first..velocities.len()],
            &velocities[first..],
        );
    }
    x
}

/// `x` plus the integral of the polynomial through `velocities` at `times`. Simpson's rule is exact up to cubics.
fn stepped(x: &[f32], [from, to]: [f32; 2], times: &[f32], velocities: &[Vec<f32>]) -> Vec<f32> {
    let mut x = x.to_vec();
    for (own, velocity) in times.iter().zip(velocities) {
        let share = |time: f32| -> f32 {
            times
                .iter()
                .filter(|other| *other != own)
                .map(|other| (time - other) / (own - other))
                .product()
        };
        let weight = (to - from) / 6.0 * (share(from) + 4.0 * share(0.5 * (from + to)) + share(to));
        for (x, velocity) in x.iter_mut().zip(velocity) {
            *x += weight * velocity;
        }
    }
    x
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The error after following a rotation backwards through two radians.
    fn error(steps: u8) -> f32 {
        // The first and the last steps are short, since they are of lower order.
        let angle = std::f32::consts::PI / f32::from(steps);
        let times = Vec::from_iter((0..=steps).map(|n| 1.0 + (f32::from(n) * angle).cos()));
        let mut evaluations = 0;
        let end = follow(vec![1.0, 0.0], &times, |x, _| {
            evaluations += 1;
            vec![-x[1], x[0]]
        });
        assert_eq!(evaluations, steps);
        (end[0] - 2f32.cos()).hypot(end[1] + 2f32.sin())
    }

    #[test]
    fn uneven_steps_converge_at_fourth_order_with_one_evaluation_each() {
        // The predictor alone is of third order.
        let order = (error(18) / error(36)).log2();
        assert!((order - 4.0).abs() < 0.2, "{order}");
    }
}
