//! A case for each rule.

use std::rc::Rc;

use lpod_core::schema::StoredType;
use lpod_formats::arrays::catalogue::{Catalogue, Values, Variable};
use lpod_formats::{Axis, InputOptions, Layout, plain};

use super::axes::{Axes, CUBE_RULES, KNOWN_AXIS_RULES, TABLE_RULES};
use super::choice::{CHOICE_RULES, Candidates};
use super::collection::{Each, Evidence, MEMBER_RULES, Variation};
use super::matrices::{MATRIX_RULES, Matrix, Meaning};
use super::names::NAME_RULES;
use super::scope::Scope;
use crate::rule::{assert_each_rule_decides, decide};

/// From text such as `/x 5,3`, where an axis may have a name, as in `obs=5`, and attributes follow, as in `axis=T`.
fn variable(text: &str) -> Rc<Variable> {
    let words: Vec<&str> = text.split(' ').collect();
    let axes: Vec<(&str, &str)> = words[1]
        .split(',')
        .map(|axis| axis.split_once('=').unwrap_or(("", axis)))
        .collect();
    let shape = axes.iter().map(|(_, size)| size.parse().unwrap()).collect();
    let read = Box::new(|_: &[_]| Ok(Values::Floats(Vec::new())));
    let mut variable = Variable::new(words[0].into(), shape, StoredType::Float(64), read);
    variable.dimensions = axes.iter().map(|(name, _)| (*name).into()).collect();
    for (name, value) in words[2..].iter().filter_map(|word| word.split_once('=')) {
        variable.attributes.set_text(name, value);
    }
    Rc::new(variable)
}

fn variables(texts: &str) -> Vec<Rc<Variable>> {
    texts.split("; ").map(variable).collect()
}

#[test]
fn each_rule_chooses_arrays() {
    let cases = vec![
        ("configured names", "/east 9; /north 9; /data 9,5,3"),
        ("only array", "/data 9,5,3; /time 5"),
        ("only cube", "/data 9,5,3; /mesh 4,4"),
        ("series of matrices", "/track1 9,3; /track2 7,3"),
        ("only matrix", "/data 9,5; /notes 4"),
        ("only named group", "/a/x 9; /a/y 9; /b/notes 4"),
        ("series of groups", "/alice/x 9; /bob/x 7"),
    ];
    assert_each_rule_decides(CHOICE_RULES, cases, |texts| {
        let catalogue = Catalogue {
            variables: variables(texts),
            ..Catalogue::default()
        };
        let mut options = InputOptions::default();
        let named = || {
            ["east", "north"]
                .map(|name| lpod_formats::Column::Name(name.into()))
                .into()
        };
        options.columns.position = texts.contains("east").then(named);
        let candidates = Candidates::new(&catalogue, &options);
        Some(decide(CHOICE_RULES, |test| test(&candidates))?.1)
    });
}

#[test]
fn each_rule_names_a_variable() {
    let cases = vec![
        ("usual name", ("/Lon 9 axis=X", "lon")),
        ("declared id", ("/buoy 9 cf_role=trajectory_id", "id")),
        ("name of a list", ("/times 9", "time")),
        ("declared coordinate", ("/northing 9 axis=Y", "y")),
        ("vector and axis", ("/z_velocity 9", "w")),
    ];
    assert_each_rule_decides(NAME_RULES, cases, |(text, expected)| {
        let variable = variable(text);
        let own = plain(variable.name());
        let (name, decision) = decide(NAME_RULES, |test| test(&variable, &own))?;
        (name == expected).then_some(decision)
    });
}

#[test]
fn each_rule_reads_a_matrix() {
    let cases = vec![
        (
            "configured as dense",
            ("/pos 9,3", Layout::Dense, false, Meaning::OneComponent),
        ),
        (
            "short axis of tracks",
            (
                "/x obs=9,n=3; /name n=3 cf_role=trajectory_id",
                Layout::Auto,
                false,
                Meaning::OneComponent,
            ),
        ),
        (
            "another component beside it",
            ("/x 9,3; /y 9,3", Layout::Auto, false, Meaning::OneComponent),
        ),
        (
            "a column for each component",
            ("/x 9,3", Layout::Auto, false, Meaning::Vectors),
        ),
        (
            "a row for each component",
            ("/pos 3,9; /time 9", Layout::Auto, false, Meaning::Vectors),
        ),
        (
            "member of a collection",
            ("/pos 9,6", Layout::Auto, true, Meaning::Vectors),
        ),
    ];
    assert_each_rule_decides(
        MATRIX_RULES,
        cases,
        |(texts, layout, is_member, expected)| {
            let scope = Scope {
                main: None,
                variables: variables(texts),
                is_member,
            };
            let matrix = Matrix::new(&scope.variables[0], &scope, layout);
            let (meaning, decision) = decide(MATRIX_RULES, |test| test(&matrix))?;
            (meaning == expected).then_some(decision)
        },
    );
}

fn axes(variables: &[Rc<Variable>], configured: Option<[Axis; 3]>) -> Axes<'_> {
    Axes {
        variable: &variables[0],
        axes: variables[0].axes_as_seen(),
        others: variables,
        configured,
    }
}

#[test]
fn each_rule_finds_the_axis_of_time() {
    let cases = vec![
        ("name of the dimension", "/x obs=9,n=9"),
        ("dimension of the coordinate", "/x a=9,b=9; /time a=9"),
        ("length of the coordinate", "/x 9,5; /time 9"),
    ];
    assert_each_rule_decides(KNOWN_AXIS_RULES, cases, |texts| {
        let variables = variables(texts);
        let (axis, decision) = decide(KNOWN_AXIS_RULES, |test| {
            test(&axes(&variables, None), Axis::Time)
        })?;
        (axis == 0).then_some(decision)
    });
}

#[test]
fn each_rule_finds_the_axis_of_components() {
    let backwards = Some([Axis::Component, Axis::Time, Axis::Track]);
    let tables = vec![
        ("configured", ("/a 9,3", backwards, 0)),
        ("upright", ("/a 2,8", None, 1)),
        ("lying", ("/pos 3,8", None, 0)),
    ];
    let cubes = vec![
        ("configured", ("/a 3,9,3", backwards, 0)),
        ("usual order", ("/a 2,9,8", None, 2)),
        ("short last axis", ("/a 2,3,time=9", None, 1)),
        ("fits the usual order", ("/a 2,time=9,8", None, 2)),
        ("shortest open axis", ("/a time=9,6,50", None, 1)),
    ];
    for (rules, cases) in [(TABLE_RULES, tables), (CUBE_RULES, cubes)] {
        assert_each_rule_decides(rules, cases, |(texts, configured, expected)| {
            let variables = variables(texts);
            let (axis, decision) = decide(rules, |test| test(&axes(&variables, configured)))?;
            (axis == expected).then_some(decision)
        });
    }
}

#[test]
fn each_rule_tells_tracks_from_steps() {
    use Variation::{Absent, Constant, Varying};
    let bare = || Evidence {
        layout: Layout::Auto,
        path: "/a1",
        ids: Absent,
        times: Absent,
        has_time: false,
    };
    let cases = vec![
        (
            "configured",
            (
                Evidence {
                    layout: Layout::PerTrack,
                    ids: Varying,
                    ..bare()
                },
                Each::Track,
            ),
        ),
        (
            "both vary",
            (
                Evidence {
                    ids: Varying,
                    times: Varying,
                    ..bare()
                },
                Each::Unknown,
            ),
        ),
        (
            "many particles at one time",
            (
                Evidence {
                    times: Constant,
                    ..bare()
                },
                Each::Step,
            ),
        ),
        (
            "one particle at many times",
            (
                Evidence {
                    ids: Constant,
                    times: Constant,
                    ..bare()
                },
                Each::Track,
            ),
        ),
        (
            "one time for the whole table",
            (
                Evidence {
                    has_time: true,
                    ..bare()
                },
                Each::Step,
            ),
        ),
        (
            "name",
            (
                Evidence {
                    path: "/track1",
                    has_time: true,
                    ..bare()
                },
                Each::Track,
            ),
        ),
        (
            "name",
            (
                Evidence {
                    path: "/frames/1",
                    ..bare()
                },
                Each::Step,
            ),
        ),
    ];
    assert_each_rule_decides(MEMBER_RULES, cases, |(evidence, expected)| {
        let (each, decision) = decide(MEMBER_RULES, |test| test(&evidence))?;
        (each == expected).then_some(decision)
    });
}
