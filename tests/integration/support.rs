use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use lpod_store::{Table, names};
use serde_json::Value;

pub const DT: f64 = 0.01;

/// Velocities by component.
pub type Track = Vec<Vec<f64>>;

pub fn normal(rng: &mut fastrand::Rng) -> f64 {
    (-2.0 * (1.0 - rng.f64()).ln()).sqrt() * (std::f64::consts::TAU * rng.f64()).cos()
}

/// Stationary Gaussian velocities that forget their past at the rate `renewal`; a random walk for 0.
pub fn random_tracks(
    seed: u64,
    count: usize,
    length: usize,
    dims: usize,
    renewal: f64,
) -> Vec<Track> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut signal = || {
        let start = if renewal > 0.0 {
            normal(&mut rng) / (renewal * (2.0 - renewal)).sqrt()
        } else {
            0.0
        };
        std::iter::successors(Some(start), |u| {
            Some((1.0 - renewal) * u + normal(&mut rng))
        })
        .take(length)
        .collect()
    };
    (0..count)
        .map(|_| (0..dims).map(|_| signal()).collect())
        .collect()
}

pub fn integrated(velocity: &[f64]) -> Vec<f64> {
    let steps = velocity.windows(2).scan(0.0, |x, pair| {
        *x += 0.5 * DT * (pair[0] + pair[1]);
        Some(*x)
    });
    [0.0].into_iter().chain(steps).collect()
}

/// A folder that commands run in.
pub struct Sandbox(tempfile::TempDir);

pub struct Output {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Sandbox {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With `files` files of random tracks in `data/`.
    pub fn with_data(files: u64, count: usize, length: usize) -> Self {
        let sandbox = Self::new();
        for file in 0..files {
            sandbox.write(
                &format!("data/{file}.parquet"),
                &random_tracks(file, count, length, 3, 0.05),
            );
        }
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, tracks: &[Track]) {
        let samples = || {
            (0..)
                .zip(tracks)
                .flat_map(|(id, track)| (0..track[0].len()).map(move |n| (id, n as f64 * DT)))
        };
        let mut table = Table::default()
            .integers("id", samples().map(|(id, _)| id).collect())
            .floats("t", samples().map(|(_, time)| time).collect());
        let components = || 0..tracks[0].len();
        for c in components() {
            table = table.floats(
                ["x", "y", "z"][c],
                tracks
                    .iter()
                    .flat_map(|track| integrated(&track[c]))
                    .collect(),
            );
        }
        for c in components() {
            table = table.floats(
                ["u", "v", "w"][c],
                tracks.iter().flat_map(|track| track[c].clone()).collect(),
            );
        }
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        table.write(&self.path(name)).unwrap();
    }

    pub fn put(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    /// The arguments are the words of `line`.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_lpod"));
        command
            .args(line.split_whitespace())
            .current_dir(self.0.path())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        // Drawing their files would take most of a small run's time.
        let starts_a_run = ["run ", "sweep ", "shard plan "]
            .iter()
            .any(|start| line.starts_with(start));
        if starts_a_run && !line.contains("figures.") && !self.path("finished").exists() {
            command.arg("--set=figures.formats=[]");
        }
        command
    }

    pub fn start(&self, line: &str) -> Child {
        self.command(line).spawn().unwrap()
    }

    #[track_caller]
    pub fn ok(&self, line: &str) -> Output {
        let output = finish(self.start(line));
        assert_eq!(output.code, Some(0), "{line}: {}", output.stderr);
        output
    }

    #[track_caller]
    pub fn fails(&self, line: &str, code: i32, parts: &[&str]) {
        let Output {
            code: got, stderr, ..
        } = finish(self.start(line));
        assert_eq!(got, Some(code), "{line}: {stderr}");
        for part in parts.iter() {
            assert!(stderr.contains(part), "{line}: no {part:?} in {stderr}");
        }
    }

    pub fn json(&self, name: &str) -> Value {
        serde_json::from_slice(&self.read(name)).unwrap()
    }

    pub fn status(&self, run: &str) -> Value {
        serde_json::from_str(&self.ok(&format!("status {run} --json")).stdout).unwrap()
    }

    /// The rows that the latest process read in a stage.
    pub fn rows_read(&self, run: &str, stage: &str) -> u64 {
        let status = self.status(run);
        let found = status["stages"]
            .as_array()
            .unwrap()
            .iter()
            .find(|progress| progress["stage"] == stage);
        found.map_or(0, |progress| {
            progress["done"].as_u64().unwrap() - progress["resumed_at"].as_u64().unwrap()
        })
    }

    /// Waits until the run has reached a stage; false if it ends first.
    pub fn wait_for(&self, child: &mut Child, run: &str, stage: &str) -> bool {
        let record = self.path(run).join(".lpod/progress.json");
        let start = Instant::now();
        while !std::fs::read_to_string(&record).is_ok_and(|text| text.contains(stage)) {
            assert!(
                start.elapsed() < Duration::from_secs(120),
                "{stage} never began"
            );
            if child.try_wait().unwrap().is_some() {
                return false;
            }
            std::thread::sleep(Duration::from_micros(500));
        }
        true
    }

    pub fn column(&self, table: &str, name: &str) -> Vec<f64> {
        Table::read(&self.path(table)).unwrap().get(name).unwrap()
    }

    /// The bytes of the summary and of every table.
    pub fn tables(&self, run: &str) -> BTreeMap<String, Vec<u8>> {
        let parts = self.path(run).join(names::COEFFICIENTS).read_dir().unwrap();
        let parts = parts.map(|entry| {
            format!(
                "{}/{}",
                names::COEFFICIENTS,
                entry.unwrap().file_name().display()
            )
        });
        let tables = [
            names::SPECTRUM,
            names::MODES,
            names::EXAMPLES,
            "stats/lags.parquet",
            "stats/ballistic.parquet",
            "stats/convergence.parquet",
            "stats/pdf.parquet",
        ];
        let all = parts.chain(tables.into_iter().chain([names::SUMMARY]).map(String::from));
        all.map(|name| (name.clone(), self.read(&format!("{run}/{name}"))))
            .collect()
    }

    #[track_caller]
    pub fn assert_identical(&self, a: &str, b: &str) {
        let a = self.tables(a);
        let b = self.tables(b);
        assert_eq!(a.keys().collect::<Vec<_>>(), b.keys().collect::<Vec<_>>());
        for (name, bytes) in a.iter() {
            assert!(b[name] == *bytes, "{name} differs");
        }
    }

    /// The same windows in the same order, and the same results but for rounding.
    #[track_caller]
    pub fn assert_agree(&self, a: &str, b: &str) {
        for (table, column) in [
            (names::SPECTRUM, "eigenvalue"),
            ("stats/lags.parquet", "s2_longitudinal"),
            ("stats/ballistic.parquet", "ballistic_deviation"),
        ] {
            let [got, want] = [a, b].map(|run| self.column(&format!("{run}/{table}"), column));
            assert_close(&got, &want, 1e-9);
        }
        let [got, want] = [a, b].map(|run| {
            let mut means = Vec::new();
            let mut keep = |rows: &lpod_core::Coefficients| {
                means.extend_from_slice(&rows.mean);
                Ok(())
            };
            lpod_store::FinishedRun::open(&self.path(run))
                .unwrap()
                .coefficients(0..usize::MAX, &mut keep)
                .unwrap();
            means
        });
        assert_eq!(got, want);
    }

    pub fn copy_in(&self, from: &Path, to: &str) {
        for entry in from.read_dir().unwrap().map(Result::unwrap) {
            let name = format!("{to}/{}", entry.file_name().display());
            if entry.path().is_dir() {
                self.copy_in(&entry.path(), &name)
            } else {
                self.put(&name, std::fs::read(entry.path()).unwrap())
            }
        }
    }

    /// Spoils a page of a file's `x` column, so that only a pass can notice.
    pub fn damage_values(&self, name: &str) {
        use parquet::file::metadata::ParquetMetaDataReader;
        let metadata = ParquetMetaDataReader::new()
            .parse_and_finish(&std::fs::File::open(self.path(name)).unwrap())
            .unwrap();
        let (start, length) = metadata.row_groups().last().unwrap().column(2).byte_range();
        let mut bytes = self.read(name);
        // In a file of 160,000 rows, this lies between two places that the first look reads.
        let middle = (start + length * 66 / 100) as usize;
        bytes[middle..middle + length as usize / 18].fill(0xff);
        self.put(name, bytes);
    }
}

pub fn finish(child: Child) -> Output {
    let output = child.wait_with_output().unwrap();
    let [stdout, stderr] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert!(!stderr.contains("panicked"), "{stderr}");
    Output {
        code: output.status.code(),
        stdout,
        stderr,
    }
}

/// Within `tolerance` of the largest wanted value.
#[track_caller]
pub fn assert_close(got: &[f64], want: &[f64], tolerance: f64) {
    assert_eq!(got.len(), want.len());
    let largest = want
        .iter()
        .fold(0.0, |most: f64, value| most.max(value.abs()));
    for (at, (got, want)) in got.iter().zip(want).enumerate() {
        assert!(
            (got - want).abs() <= tolerance * largest || (got.is_nan() && want.is_nan()),
            "value {at} is {got}, not {want}"
        );
    }
}
