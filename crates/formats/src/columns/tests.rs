use super::header::Header;
use super::selection::Selection;
use crate::description::Space;
use crate::options::{Column, Coordinates, InputOptions};

fn select(names: &str, options: &InputOptions) -> Result<Selection, String> {
    Header::new(names.split(',').map(String::from).collect()).select_long(options)
}

#[test]
fn names_are_found_whatever_their_case_and_unit() {
    let found = select("Vx[m/s],Track_ID,X [mm],frame,Time (s),|V|", &InputOptions::default());
    assert_eq!(
        found,
        Ok(Selection { id: Some(1), time: Some(4), position: vec![2], velocity: vec![0], ..Selection::default() })
    );
}

#[test]
fn named_positions_pick_the_same_velocities() {
    let mut options = InputOptions::default();
    options.columns.position = Some(vec![Column::Name("x".into()), Column::Name("z".into())]);
    assert_eq!(select("id,t,x,y,z,u,v,w", &options).unwrap().velocity, [5, 7]);
}

#[test]
fn doubt_is_an_error_with_the_choices() {
    for (names, message) in [
        ("id,particle,t,x", "`id` (column 0) or `particle` (column 1)"),
        ("id,t,x,u,vx", r#"["u"] or ["vx"]"#),
        ("id,t,x,y,z,v,w", "lacks its column `u`"),
        ("id,t,x,y,z,u,v", "differ in their number"),
        ("id,x", "no time column among `id`, `x`"),
    ] {
        let error = select(names, &InputOptions::default()).unwrap_err();
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn degrees_are_known_by_name_or_unit_and_put_in_order() {
    let mut options = InputOptions::default();
    for (names, position, velocity) in [
        ("id,t,Latitude,Longitude,vn,ve", vec![3, 2], vec![5, 4]),
        ("id,t,x [degrees_east],y [degrees_north],depth", vec![2, 3, 4], vec![]),
        ("id,t,a (degN),b (degE)", vec![3, 2], vec![]),
        ("id,t,lon,lat,z,u,v", vec![2, 3], vec![5, 6]),
    ] {
        let found = select(names, &options).unwrap();
        assert_eq!((found.position, found.velocity, found.space), (position, velocity, Space::Globe), "{names}");
    }
    options.columns.position = Some(vec![Column::Name("lat".into()), Column::Name("lon".into())]);
    let found = select("id,t,lon,lat,u,v", &options).unwrap();
    assert_eq!((found.position, found.velocity), (vec![2, 3], vec![4, 5]));
    let flat = InputOptions { coordinates: Coordinates::Cartesian, ..InputOptions::default() };
    let found = select("id,t,lon,lat,depth,ve,vn", &flat).unwrap();
    assert_eq!((found.position, found.velocity, found.space), (vec![2, 3], vec![], Space::FlatDegrees));
}
