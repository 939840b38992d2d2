//! Text and arrays, saved in many ways and damaged at random.

use lpod_core::{Cancel, Id, Result};
use lpod_formats::{InputFile, InputOptions, Portion, Rows, list};
use lpod_interpret::open;
use proptest::prelude::*;

use super::{seeded, with_file};

fn decode(name: &str, bytes: &[u8]) -> Result<Vec<(Id, Vec<f64>)>> {
    with_file(name, bytes, |files| decode_files(&files))
}

fn decode_files(files: &[InputFile]) -> Result<Vec<(Id, Vec<f64>)>> {
    decode_portion(files, None)
}

fn decode_portion(files: &[InputFile], portion: Option<Portion>) -> Result<Vec<(Id, Vec<f64>)>> {
    let options = InputOptions::default();
    let cancel = Cancel::default();
    let (description, content) = open(files, &options, &cancel)?;
    let mut decoder = match portion {
        Some(portion) => content
            .into_portion(portion)?
            .expect("the file can be divided"),
        None => content.into_decoder()?,
    };
    decoder.use_threads(3);
    let mut rows = Rows::default();
    let mut all = Vec::new();
    // A damaged shape can make a store as large as it likes, since chunks need not be there.
    for _ in 0..1000 {
        if !decoder.refill(description.width(), &mut rows)? {
            break;
        }
        for (id, row) in rows
            .by_run()
            .flat_map(|(run, range)| range.map(move |row| (&run.id, row)))
        {
            let mut record = Vec::new();
            rows.records(row..row + 1, &mut record);
            all.push((id.clone(), record));
        }
    }
    Ok(all)
}

fn seeds() -> Vec<(&'static str, Vec<u8>)> {
    let header = "{'descr': '<f4', 'fortran_order': False, 'shape': (2, 3, 2), }\n";
    vec![
        ("a.lammpstrj", b"ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n2\nITEM: BOX BOUNDS pp pp ff\n0 1\n0 1\n0 1\nITEM: ATOMS id xs y ix\n1 0.5 0.25 -1\n2 0 0 0\n".to_vec()),
        ("a.vtk", b"# vtk DataFile Version 5.1\nx\nASCII\nDATASET POLYDATA\nFIELD f 1\nTIME 1 1 float\n2\nPOINTS 2 float\n1 2 3 4 5 6\nVERTICES 2 4\n1 0 1 1\nPOINT_DATA 2\nSCALARS id int 1\nLOOKUP_TABLE default\n7 8\n".to_vec()),
        ("a.vtp", br#"<VTKFile type="PolyData"><FieldData><DataArray type="Float32" Name="TIME">2</DataArray></FieldData><Piece NumberOfPoints="1"><Points><DataArray type="Int8" NumberOfComponents="3" format="appended" offset="0"/></Points></Piece><AppendedData>_AwAAAAECAw==</AppendedData></VTKFile>"#.to_vec()),
        ("a.csv", b"Title\n# note\n\"id\";t;x [mm];y\n1;0;0,5;1\n1;1;\"1,5\";2\n\n2;0;NaN;3\n".to_vec()),
        ("b.csv", b"ID,TRACK_ID,POSITION_X,POSITION_Y,POSITION_Z,FRAME\n,,(um),(um),(um),\n1,,1.0,2,0,0\n2,4,1,2,0,1\n".to_vec()),
        ("raw", b"0\t1.5\t2\t3\t0\t1\t-1\t0.1\t7.000\n-1\t1\t2\t3\t0\t1\t2\t0.1\t8.000\n".to_vec()),
        ("smooth", b"0\t1\t2\t3\t.1\t.2\t.3\t0\t0\t0\t7\n0\t1\t2\t3\t0\t0\t0\t0\t0\t0\t8\n".to_vec()),
        ("c.dat", b"VARIABLES = \"x[mm]\" \"trackID\"\nZONE T=\"a\", SOLUTIONTIME=0.5\nI=2, DATAPACKING=POINT\n1.0 1\n2.0 2\n".to_vec()),
        ("trajPoint.7", b"1 2 3 4 5 6 0 0 0 0 2\n1 2 3 4 5 6 0 0 0 1 2\n".to_vec()),
        ("ptv_is.7", b"2\n-1 0 1.0 2.0 3.0\n0 -2 1.0 2.0 3.0\n".to_vec()),
        ("velocity.npy", [b"\x93NUMPY\x01\0", &[header.len() as u8, 0][..], header.as_bytes(), &[0; 48]].concat()),
    ]
}

/// The seeds in `seeds/`, each with the part of it that is damaged if it is a store.
const STORED_SEEDS: [(&str, &str); 10] = [
    ("structs.mat", ""),
    ("compressed.mat", ""),
    ("stored.npz", ""),
    ("compressed.npz", ""),
    ("records.npy", ""),
    ("ragged.nc", ""),
    ("velocity2.zarr", ".zarray"),
    ("velocity2.zarr", "0.0.0"),
    ("velocity3.zarr", "zarr.json"),
    ("velocity3.zarr", "c/0/0/0"),
];

fn decode_stored(
    (name, part): (&str, &str),
    damage: impl Fn(&mut Vec<u8>),
) -> Result<Vec<(Id, Vec<f64>)>> {
    let seeds =
        std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/integration/parsers/seeds");
    let folder = tempfile::tempdir().unwrap();
    for entry in walkdir::WalkDir::new(seeds.join(name))
        .into_iter()
        .flatten()
        .filter(|entry| entry.file_type().is_file())
    {
        let mut bytes = std::fs::read(entry.path()).unwrap();
        let copy = folder
            .path()
            .join(entry.path().strip_prefix(&seeds).unwrap());
        if entry.path().ends_with(part) {
            damage(&mut bytes);
        }
        std::fs::create_dir_all(copy.parent().unwrap()).unwrap();
        std::fs::write(copy, bytes).unwrap();
    }
    decode_files(&list(
        &[folder.path().join(name).display().to_string()],
        &Cancel::default(),
    )?)
}

#[test]
fn the_stored_seeds_are_read() {
    for seed in STORED_SEEDS {
        assert_eq!(decode_stored(seed, |_| ()).unwrap().len(), 6, "{seed:?}");
    }
}

#[test]
fn the_seeds_are_read() {
    let rows: Vec<usize> = seeds()
        .iter()
        .map(|(name, bytes)| decode(name, bytes).unwrap().len())
        .collect();
    assert_eq!(rows, [2, 2, 1, 3, 1, 1, 2, 2, 2, 2, 6]);
}

#[test]
fn plain_rows_read_as_careful_ones_and_keep_the_line_count() {
    let odd = [
        "007,1,2,a",
        "3.5,1,2,a",
        "\"4\",1,2,\"a\nb\"",
        "# 1,2,3,4",
        "",
        "5, 1,NA,",
        ",1,2,a",
        "-0,1e2,-inf,a",
        "12.00,nan,.5,é",
    ];
    for ending in ["\n", "\r\n"] {
        let line = |row: usize| {
            if row % 9001 == 9000 {
                odd[row / 9001 % odd.len()].into()
            } else {
                format!("{},{row}.5,-{row},text", row / 70)
            }
        };
        let rows: Vec<String> = (0..100_000).map(line).collect();
        let table = |before: &str| {
            format!(
                "id,t,x,note{ending}{}",
                rows.iter()
                    .map(|row| format!("{row}{before}{ending}"))
                    .collect::<String>()
            )
        };
        // A trailing separator makes every row unusual.
        assert_eq!(
            format!("{:?}", decode("a.csv", table("").as_bytes()).unwrap()),
            format!("{:?}", decode("a.csv", table(",").as_bytes()).unwrap())
        );
        let error = decode("a.csv", (table("") + "1,2,three,4\n").as_bytes())
            .unwrap_err()
            .to_string();
        assert!(
            error.contains(&format!("line {}:", table("").lines().count() + 1)),
            "{error}"
        );
    }
}

#[test]
fn wide_text_that_is_not_read_is_refused_with_the_remedy() {
    let text = "id,t,x\n1,0,2\n1,1,3\n";
    let unmarked: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let marked = || "\u{feff}".chars().chain(text.chars()).map(u32::from);
    let little: Vec<u8> = marked().flat_map(u32::to_le_bytes).collect();
    let big: Vec<u8> = marked().flat_map(u32::to_be_bytes).collect();
    for bytes in [unmarked, little, big] {
        let error = decode("a.csv", &bytes).unwrap_err().to_string();
        assert!(error.contains("save it as UTF-8"), "{error}");
    }
}

#[test]
fn an_endless_line_is_refused() {
    let error = decode("a.csv", &vec![b'x'; 3 << 20])
        .unwrap_err()
        .to_string();
    assert!(error.contains("line 1: is longer than 1 MiB"), "{error}");
}

proptest! {
    #![proptest_config(seeded(600))]

    #[test]
    fn mutated_files_never_panic(
        seed in 0..seeds().len(),
        edits in prop::collection::vec((any::<prop::sample::Index>(), 0..4, any::<u8>(), prop::sample::select(&b"\"\n\r,;\t .-e9#0"[..])), 1..6),
    ) {
        let (name, mut bytes) = seeds().swap_remove(seed);
        for (place, kind, random, special) in edits {
            let at = place.index(bytes.len());
            match kind {
                0 => bytes[at] = random,
                1 => bytes[at] = special,
                2 => bytes.insert(at, special),
                _ => drop(bytes.remove(at)),
            }
        }
        if let Err(error) = decode(name, &bytes) {
            prop_assert!(error.to_string().contains(name));
        }
    }

    #[test]
    fn mutated_arrays_never_panic(
        seed in prop::sample::select(&STORED_SEEDS[..]),
        edits in prop::collection::vec((any::<prop::sample::Index>(), prop_oneof![any::<u8>(), 0..16u8, b'0'..=b'9', Just(255)]), 1..4),
    ) {
        let damage = |bytes: &mut Vec<u8>| edits.iter().for_each(|(place, byte)| *place.get_mut(bytes) = *byte);
        if let Err(error) = decode_stored(seed, damage) {
            prop_assert!(error.to_string().contains(seed.0));
        }
    }

    #[test]
    fn portions_hold_each_row_once_or_one_of_them_fails(
        ending in prop::sample::select(&["\n", "\r\n", "\r", "\n\n"][..]),
        (count, rows, is_tecplot, has_mark, has_break) in (1..40u64, 1..60usize, any::<bool>(), any::<bool>(), any::<bool>()),
    ) {
        let row = |n: usize| match (is_tecplot, n % 7) {
            (true, 0) => format!("ZONE T=\"a\"{ending}SOLUTIONTIME={n}{ending}{n} {n}.5"),
            (true, _) => format!("{n} {n}.5"),
            (false, 3) if has_break => format!("{n},1,{n}.5,\"a{ending}7,7,7,b\""),
            (false, _) => format!("{n},1,{n}.5,a"),
        };
        let header = if is_tecplot { "VARIABLES = \"trackID\" \"x\"" } else { "id,t,x,note" };
        let lines: Vec<String> = [header.into()].into_iter().chain((0..rows).map(row)).collect();
        let text = if has_mark { "\u{feff}" } else { "" }.to_owned() + &lines.join(ending);
        let pieces = with_file("a.txt", text.as_bytes(), |files| {
            (0..count).map(|index| decode_portion(&files, Some(Portion { index, count }))).collect::<Result<Vec<_>>>()
        });
        match pieces {
            Ok(pieces) => prop_assert_eq!(pieces.concat(), decode("a.txt", text.as_bytes()).unwrap()),
            Err(error) => prop_assert!(has_break && !is_tecplot, "{}", error),
        }
    }

    #[test]
    fn a_table_reads_the_same_however_it_is_saved(
        rows in prop::collection::vec((0..1000i64, -1e9..1e9f64, -1e-3..1e-3f64), 1..20),
        separator in prop::sample::select(&[",", ";", "\t", "  ", "|", ", "][..]),
        ending in prop::sample::select(&["\n", "\r\n", "\r", "\n\n"][..]),
        (quoted, commas, title, encoding) in (any::<bool>(), any::<bool>(), any::<bool>(), 0..4),
    ) {
        let quoted = quoted && separator != ", ";
        let commas = commas && (quoted || !separator.contains(','));
        let cell = |text: String| {
            let text = if commas { text.replace('.', ",") } else { text };
            if quoted { format!("\"{text}\"") } else { text }
        };
        let mut lines = vec![["Particle", "T", "x [µm]"].map(|name| cell(name.into())).join(separator)];
        lines.extend(rows.iter().map(|(id, t, x)| [id.to_string(), t.to_string(), format!("{x:e}")].map(cell).join(separator)));
        let text = if title { format!("x and y over time for each id{ending}") } else { String::new() } + &lines.join(ending);
        let bytes: Vec<u8> = match encoding {
            0 => text.into(),
            1 => format!("\u{feff}{text}").into(),
            2 => format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect(),
            _ => format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        };
        let want: Vec<_> = rows.iter().map(|&(id, t, x)| (Id::Number(id), vec![t, x])).collect();
        prop_assert_eq!(decode("a.csv", &bytes).unwrap(), want);
    }
}
