//! A rule, and how an ordered list of them settles a question.

use lpod_core::schema::{Decision, Provenance};

/// One way of answering a question about the input. `Test` is a function that gives `None` where the rule does not apply.
pub struct Rule<Test> {
    pub name: &'static str,
    pub provenance: Provenance,
    pub reason: &'static str,
    pub test: Test,
}

/// The answer of the first rule that applies. `ask` calls a rule's test with the facts.
pub fn decide<Test, Answer>(
    rules: &[Rule<Test>],
    ask: impl Fn(&Test) -> Option<Answer>,
) -> Option<(Answer, Decision)> {
    rules.iter().find_map(|rule| {
        let answer = ask(&rule.test)?;
        Some((
            answer,
            Decision {
                rule: rule.name.into(),
                reason: rule.reason,
                provenance: rule.provenance,
            },
        ))
    })
}

/// Fails unless the `cases` of a test reach every rule in its order, and `settle` names the expected rule for each.
#[cfg(test)]
pub fn assert_each_rule_decides<Test, Case>(
    rules: &[Rule<Test>],
    cases: Vec<(&str, Case)>,
    settle: impl Fn(Case) -> Option<Decision>,
) {
    let mut tested: Vec<&str> = cases.iter().map(|(name, _)| *name).collect();
    tested.dedup();
    assert_eq!(
        tested,
        rules.iter().map(|rule| rule.name).collect::<Vec<_>>()
    );
    for (name, case) in cases {
        assert_eq!(
            settle(case).map(|decision| decision.rule),
            Some(name.to_owned().into())
        );
    }
}
