//! Finds the sources of a stored run among the files that are listed now.

use std::collections::HashMap;

use lpod_formats::InputFile;
use lpod_import::Source;

struct Matcher<'a> {
    groups: &'a [Vec<InputFile>],
    by_name: HashMap<&'a str, usize>,
    by_base_name: HashMap<(&'a str, u64), Vec<usize>>,
    taken: Vec<bool>,
}

impl<'a> Matcher<'a> {
    fn new(groups: &'a [Vec<InputFile>]) -> Self {
        let mut by_name = HashMap::new();
        let mut by_base_name = HashMap::<_, Vec<usize>>::new();
        for (at, group) in groups.iter().enumerate() {
            by_name.insert(&*group[0].name, at);
            by_base_name
                .entry((group[0].base_name(), group[0].size))
                .or_default()
                .push(at);
        }
        Self {
            groups,
            by_name,
            by_base_name,
            taken: vec![false; groups.len()],
        }
    }

    fn take(
        &mut self,
        stored: &[InputFile],
        candidates: impl IntoIterator<Item = usize>,
    ) -> Option<usize> {
        let same = |at: &usize| {
            let group = &self.groups[*at];
            !self.taken[*at]
                && group.len() == stored.len()
                && group
                    .iter()
                    .zip(stored)
                    .all(|(now, then)| now.matches(then))
        };
        candidates
            .into_iter()
            .find(same)
            .inspect(|&at| self.taken[at] = true)
    }
}

/// Finds each stored source among the listed groups: by name, or if it has moved, by base name and content.
pub fn find<'s>(
    sources: impl Iterator<Item = &'s Source> + Clone,
    groups: &[Vec<InputFile>],
) -> Vec<Option<usize>> {
    let mut matcher = Matcher::new(groups);
    let by_name = |Source { files, .. }: &Source| {
        let candidate = matcher.by_name.get(&*files[0].name).copied();
        matcher.take(files, candidate)
    };
    let mut found: Vec<_> = sources.clone().map(by_name).collect();
    for (found, Source { files, .. }) in found
        .iter_mut()
        .zip(sources)
        .filter(|(found, _)| found.is_none())
    {
        let candidates = matcher
            .by_base_name
            .get(&(files[0].base_name(), files[0].size))
            .cloned();
        *found = matcher.take(files, candidates.unwrap_or_default());
    }
    found
}

/// Points a source at the same files where they are now.
pub fn relocate(source: &mut Source, listed: &[InputFile]) {
    for (stored, listed) in source.files.iter_mut().zip(listed) {
        *stored = InputFile {
            checksum: stored.checksum,
            ..listed.clone()
        };
    }
}
