use lpod_core::schema::{Provenance, Role, StoredType};
use lpod_formats::{
    Column, Coordinates, Header, IdColumns, InputOptions, Interpreter, Selection, Space, VectorUnit,
};

use super::globe::GEOMETRY_RULES;
use super::opening::Rules;
use super::roles::{ID_RULES, TIME_RULES, VECTOR_RULES};
use super::rule::{assert_each_rule_decides, decide};

fn select(names: &str, options: &InputOptions) -> Result<Selection, String> {
    Rules.select_long(&header(names), options)
}

#[test]
fn names_are_found_whatever_their_case_and_unit() {
    let found = select(
        "Vx[m/s],Track_ID,X [mm],frame,Time (s),|V|",
        &InputOptions::default(),
    )
    .unwrap();
    assert_eq!(
        (found.id, found.time, found.position, found.velocity),
        (Some(1), Some(4), vec![2], vec![0])
    );
}

#[test]
fn named_positions_pick_the_same_velocities() {
    let mut options = InputOptions::default();
    options.columns.position = Some(vec![Column::Name("x".into()), Column::Name("z".into())]);
    assert_eq!(
        select("id,t,x,y,z,u,v,w", &options).unwrap().velocity,
        [5, 7]
    );
}

#[test]
fn doubt_is_an_error_with_the_choices() {
    for (names, message) in [
        (
            "id,particle,t,x",
            "`id` (column 0) or `particle` (column 1)",
        ),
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
        (
            "id,t,x [degrees_east],y [degrees_north],depth",
            vec![2, 3, 4],
            vec![],
        ),
        ("id,t,a (degN),b (degE)", vec![3, 2], vec![]),
        ("id,t,lon,lat,z,u,v", vec![2, 3], vec![5, 6]),
    ] {
        let found = select(names, &options).unwrap();
        assert_eq!(
            (found.position, found.velocity, found.space),
            (position, velocity, Space::Globe),
            "{names}"
        );
    }
    options.columns.position = Some(vec![Column::Name("lat".into()), Column::Name("lon".into())]);
    let found = select("id,t,lon,lat,u,v", &options).unwrap();
    assert_eq!((found.position, found.velocity), (vec![2, 3], vec![4, 5]));
    let flat = InputOptions {
        coordinates: Coordinates::Cartesian,
        ..InputOptions::default()
    };
    let found = select("id,t,lon,lat,depth,ve,vn", &flat).unwrap();
    assert_eq!(
        (found.position, found.velocity, found.space),
        (vec![2, 3], vec![], Space::FlatDegrees)
    );
}

fn header(names: &str) -> Header {
    Header::new(names.split(',').map(String::from).collect())
}

#[test]
fn each_rule_gives_a_role() {
    let plain = InputOptions::default();
    let mut named = InputOptions::default();
    named.columns.id = Some(IdColumns::One(Column::Name("a".into())));
    named.columns.time = Some(Column::Name("a".into()));
    named.columns.position = Some(vec![Column::Name("a".into())]);
    // In each case, the column that must be chosen comes last.
    let settle = |role: Role| {
        move |(names, options): (&str, &InputOptions)| {
            let header = header(names);
            let schema = Rules
                .describe("csv", &header, &Rules.select(&header, options).unwrap())
                .schema;
            let mut fields = [&schema.id, &schema.time]
                .into_iter()
                .chain(schema.values());
            let field = fields.find(|field| field.role == role)?;
            names.ends_with(&field.name).then(|| field.decision.clone())
        }
    };
    let ids = vec![
        ("configured", ("id,a", &named)),
        ("TrackMate", ("ID,POSITION_X,TRACK_ID", &plain)),
        ("usual name", ("x,particle", &plain)),
    ];
    assert_each_rule_decides(ID_RULES, ids, settle(Role::Id));
    let times = vec![
        ("configured", ("t,a", &named)),
        ("usual name", ("x,frame,time", &plain)),
        ("frame number", ("x,date,frame", &plain)),
        ("date", ("x,date", &plain)),
    ];
    assert_each_rule_decides(TIME_RULES, times, settle(Role::Time));
    let positions = vec![
        ("configured", ("x,a", &named)),
        ("usual names", ("t,world_x", &plain)),
    ];
    assert_each_rule_decides(VECTOR_RULES, positions, settle(Role::Position));
}

#[test]
fn each_rule_tells_the_geometry() {
    let with = |coordinates| InputOptions {
        coordinates,
        ..InputOptions::default()
    };
    let mut in_metres = with(Coordinates::Auto);
    in_metres.units.position = Some(VectorUnit::All("m".into()));
    let flat = Header {
        mesh: Some("flat".into()),
        ..header("lon,lat")
    };
    let cases = vec![
        (
            "configured as Cartesian",
            (header("lon,lat"), with(Coordinates::Cartesian)),
        ),
        ("configured as lengths", (header("lon,lat"), in_metres)),
        ("flat mesh", (flat, with(Coordinates::Auto))),
        (
            "longitude and latitude",
            (header("lat,lon"), with(Coordinates::Geographic)),
        ),
        (
            "configured as geographic",
            (header("x,y"), with(Coordinates::Geographic)),
        ),
    ];
    assert_each_rule_decides(GEOMETRY_RULES, cases, |(header, options)| {
        Some(decide(GEOMETRY_RULES, |test| test(&header, &[0, 1], &options))?.1)
    });
}

#[test]
fn a_stated_unit_beats_a_name() {
    let found = select(
        "id,T [°C],date,lon [m],lat [m],z [Pa],u,v,w",
        &InputOptions::default(),
    )
    .unwrap();
    assert_eq!(
        (found.time, found.position, found.velocity, found.space),
        (Some(2), vec![3, 4], vec![6, 7], Space::Flat)
    );
}

#[test]
fn a_schema_has_each_columns_type_unit_and_provenance() {
    let header = header("heat [K],t,x [mm]").with_types([StoredType::Float(32)]);
    let options = InputOptions {
        extra: vec![lpod_formats::ExtraColumn {
            name: "heat".into(),
            role: lpod_core::schema::Role::Carried,
        }],
        ..InputOptions::default()
    };
    let schema = Rules
        .describe_long("csv", &header, &Rules.select(&header, &options).unwrap())
        .schema;
    let heat = &schema.extra[0];
    assert_eq!(
        (heat.stored_type, heat.decision.provenance),
        (StoredType::Float(32), Provenance::Configured)
    );
    assert_eq!(schema.column_named("heat"), Some(1));
    let x = &schema.position[0];
    assert_eq!(
        (&*x.unit.as_ref().unwrap().spelling, x.decision.provenance),
        ("mm", Provenance::Guessed)
    );
    assert_eq!(schema.id.stored_type, StoredType::Derived);
}
