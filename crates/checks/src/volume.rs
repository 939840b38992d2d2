//! Whether tracks end because they leave a box.

use lpod_core::finding::{Finding, Kind, Remedy};
use lpod_formats::Space;
use lpod_import::tidy;
use lpod_reader::Segment;

use crate::evidence::Evidence;
use crate::motion::Motion;

const FEWEST_ENDS: usize = 50;
/// A track leaves through a face if it would be past it after so many more steps.
const STEPS_TO_FACE: f64 = 2.0;
/// Each of an axis's two faces takes this share of all ends if the volume ends there, and all faces together the second.
const SHARE_OF_A_FACE: f64 = 0.02;
const SHARE_OF_ALL_FACES: f64 = 0.3;

/// Where a track would be soon after one of its ends.
fn beyond(segment: &Segment, end: usize, inner: usize) -> [f64; 3] {
    std::array::from_fn(|c| {
        segment
            .position
            .get(c)
            .map_or(0.0, |x| x[end] + STEPS_TO_FACE * (x[end] - x[inner]))
    })
}

pub fn finite_volume(evidence: Evidence<'_>, motion: &Motion) -> Option<Finding> {
    let is_in_a_box = |source: &&lpod_import::Source| {
        source.description.has_position() && source.description.space == Space::Flat
    };
    let lengths = || {
        evidence
            .sources
            .iter()
            .flat_map(|source| [source.survey.shortest, source.survey.longest])
    };
    if !evidence.sources.iter().all(is_in_a_box) || lengths().min() == lengths().max() {
        return None;
    }
    let tracks = evidence
        .tracks
        .segments
        .chunk_by(|a, b| a.source == b.source && a.id == b.id);
    let ends: Vec<[f64; 3]> = tracks
        .filter(|track| track[0].time.len() > 1 && track[track.len() - 1].time.len() > 1)
        .flat_map(|track| {
            let last = &track[track.len() - 1];
            [
                beyond(&track[0], 0, 1),
                beyond(last, last.time.len() - 1, last.time.len() - 2),
            ]
        })
        .collect();
    let share = |is_past: &dyn Fn(&[f64; 3]) -> bool| {
        ends.iter().filter(|end| is_past(end)).count() as f64 / ends.len() as f64
    };
    let side = |c: usize| {
        let [low, high] = motion
            .extent(c)
            .filter(|_| evidence.cutting.period()[c] == 0.0)?;
        let shares = [share(&|end| end[c] < low), share(&|end| end[c] > high)];
        shares
            .iter()
            .all(|&own| own > SHARE_OF_A_FACE)
            .then_some((c, [low, high]))
    };
    let sides: Vec<(usize, [f64; 2])> = (0..evidence.cutting.shape.dims).filter_map(side).collect();
    let at_faces = share(&|end| {
        sides
            .iter()
            .any(|&(c, [low, high])| !(low..=high).contains(&end[c]))
    });
    let range = |&(c, [low, high]): &(usize, [f64; 2])| {
        let [low, high] = [low, high].map(|face| tidy(face, 1e-3 * (high - low)));
        format!("{} = [{low:?}, {high:?}]", ["x", "y", "z"][c])
    };
    (ends.len() >= FEWEST_ENDS && at_faces > SHARE_OF_ALL_FACES).then(|| {
        let ranges: Vec<String> = sides.iter().map(range).collect();
        Finding::new(
            Kind::FiniteVolume,
            format!(
                "{:.0} % of the tracks' ends lie at the faces of a box",
                100.0 * at_faces
            ),
        )
        .remedy(Remedy::set(
            "stats.volume",
            format!("{{ {} }}", ranges.join(", ")),
        ))
    })
}
