//! The flow model, and its unfinished training.

use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub struct FlowModel {
    pub fitted_to: String,
    pub effort: f64,
    pub starts: Starts,
    pub coordinates: Coordinates,
    pub weights: Vec<f32>,
    pub gains: Vec<f64>,
    pub reversal: f32,
    pub realism: Realism,
    #[serde(default, skip_serializing_if = "ComponentScales::is_empty")]
    pub components: ComponentScales,
}

#[derive(Serialize, Deserialize)]
pub struct Starts {
    pub scales: Vec<Scale>,
    pub mixture: Mixture,
    pub directions: Vec<Vec<f64>>,
}

#[derive(Serialize, Deserialize)]
pub struct Scale {
    pub mean: f64,
    pub deviation: f64,
    pub range: [f64; 2],
}

#[derive(Serialize, Deserialize)]
pub struct Mixture(pub Vec<Component>);

#[derive(Serialize, Deserialize)]
pub struct Component {
    pub share: f64,
    pub mean: Vec<f64>,
    pub root: Vec<Vec<f64>>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct ComponentScales(pub Vec<Scaling>);

impl ComponentScales {
    fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

#[derive(Serialize, Deserialize)]
pub struct Scaling {
    pub offset: f64,
    pub factor: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Coordinates {
    pub units: Vec<f64>,
    pub variances: Vec<f32>,
    pub to_nodes: Vec<f32>,
    pub to_derivatives: [Vec<f32>; 4],
}

#[derive(Serialize, Deserialize)]
pub struct Realism {
    pub dt: f64,
    pub counts: [usize; 3],
    pub rows: Vec<Row>,
    pub curves: Vec<Row>,
    pub detection: [f64; 2],
    pub nearest: [[f64; 2]; 2],
    pub examples: [Vec<Vec<f64>>; 2],
}

#[derive(Serialize, Deserialize)]
pub struct Row {
    pub name: String,
    pub lag: Option<usize>,
    pub values: [[f64; 2]; 3],
}

#[derive(Serialize, Deserialize)]
pub struct Unfinished {
    pub fitted_to: String,
    pub effort: f64,
    pub training: Training,
}

#[derive(Serialize, Deserialize)]
pub struct Training {
    pub steps: u64,
    pub done: u64,
    pub weights: Vec<f32>,
    pub moments: Vec<[f32; 2]>,
}
