//! Decides what of a stored run still holds for the configuration and the files at hand.

use std::collections::{BTreeSet, HashMap};

use lpod_core::{Error, Result};
use lpod_formats::{InputFile, OnError, group_files};
use lpod_store::{durable, names};

use crate::Config;
use crate::plan::{self, Entry};
use crate::session::Session;
use crate::state::{Phase, Second, State, Sums};

/// Keys that never change a sum. `input.paths` is judged by the files that it names.
const HARMLESS: &[&str] = &["run.", "output.", "input.paths", "input.scratch", "input.on_error", "input.check_units"];
const REPORT_ONLY: &[&str] = &["flow."];
const SECOND_PASS_ONLY: &[&str] = &["pod.modes", "stats."];
/// Keys that a survey or a scratch file depends on.
const DECODING: &[&str] =
    &["input.format", "input.ids", "input.columns", "input.velocity", "input.dataset", "input.axes"];
const DIFFERENCES_SHOWN: usize = 10;

fn is_among(key: &str, set: &[&str]) -> bool {
    set.iter().any(|name| key == *name || name.ends_with('.') && key.starts_with(name))
}

/// Each key that differs, with a sentence on how.
fn differences(old: &Config, new: &Config) -> Result<Vec<(String, String)>> {
    let (old, new) = (old.flattened()?, new.flattened()?);
    let keys: BTreeSet<&String> = old.keys().chain(new.keys()).filter(|key| old.get(*key) != new.get(*key)).collect();
    let show = |value: Option<&String>| value.cloned().unwrap_or("not set".into());
    Ok(keys
        .into_iter()
        .map(|key| (key.clone(), format!("{key} was {}, and is now {}", show(old.get(key)), show(new.get(key)))))
        .collect())
}

/// Finds stored sources among the listed ones: by name, or if they have moved, by base name and content.
struct Matcher<'a> {
    groups: &'a [Vec<InputFile>],
    by_name: HashMap<&'a str, usize>,
    by_base_name: HashMap<(&'a str, u64), Vec<usize>>,
    taken: Vec<bool>,
}

impl<'a> Matcher<'a> {
    fn new(groups: &'a [Vec<InputFile>]) -> Self {
        let (mut by_name, mut by_base_name) = (HashMap::new(), HashMap::<_, Vec<usize>>::new());
        for (at, group) in groups.iter().enumerate() {
            by_name.insert(&*group[0].name, at);
            by_base_name.entry((group[0].base_name(), group[0].size)).or_default().push(at);
        }
        Self { groups, by_name, by_base_name, taken: vec![false; groups.len()] }
    }

    fn take(&mut self, stored: &[InputFile], may_have_moved: bool) -> Option<usize> {
        let same = |at: &usize| {
            let group = &self.groups[*at];
            !self.taken[*at]
                && group.len() == stored.len()
                && group.iter().zip(stored).all(|(now, then)| now.matches(then))
        };
        let moved = || self.by_base_name.get(&(stored[0].base_name(), stored[0].size))?.iter().copied().find(same);
        let found = if may_have_moved { moved() } else { self.by_name.get(&*stored[0].name).copied().filter(same) };
        found.inspect(|&at| self.taken[at] = true)
    }
}

impl Session<'_> {
    /// The listed files but for the skipped ones, as sources.
    fn groups(&self) -> Vec<Vec<InputFile>> {
        let skipped: BTreeSet<&str> = self.state.skipped.iter().map(|skipped| &*skipped.file.location).collect();
        group_files(
            self.files.iter().filter(|file| !skipped.contains(&*file.location)).cloned().collect(),
            &self.state.config.input,
        )
    }

    pub fn unsurveyed(&self) -> Vec<Vec<InputFile>> {
        let known: BTreeSet<&str> = self.state.entries.iter().map(|entry| &*entry.source.files[0].location).collect();
        self.groups().into_iter().filter(|group| !known.contains(&*group[0].location)).collect()
    }

    pub fn sort_entries(&mut self) {
        let places: HashMap<&str, usize> =
            self.files.iter().enumerate().map(|(at, file)| (&*file.location, at)).collect();
        self.state.entries.sort_by_key(|entry| places.get(&*entry.source.files[0].location).copied());
    }

    pub fn reconcile(&mut self, config: &Config, restart: bool) -> Result<()> {
        let (old_scratch, cut_rows) =
            (self.state.scratch(&self.workspace), plan::cut_rows(self.files.iter(), &config.window));
        let mut refusals = Vec::new();
        match self.state.geometry.filter(|_| self.sums.has_any() && !restart) {
            Some(geometry) => {
                let changed = differences(&self.state.config.filled(&geometry), &config.filled(&geometry))?;
                let any = |set| changed.iter().any(|(key, _)| is_among(key, set));
                if any(SECOND_PASS_ONLY) {
                    self.sums.second = Second::default();
                } else if any(REPORT_ONLY) {
                    self.sums.republish();
                }
                let allowed = [HARMLESS, REPORT_ONLY, SECOND_PASS_ONLY].concat();
                refusals.extend(changed.into_iter().filter(|(key, _)| !is_among(key, &allowed)).map(|(_, how)| how));
            }
            // Nothing is summed, so a corrected configuration needs no restart. The survey may still serve.
            None => {
                let decodes_alike =
                    !differences(&self.state.config, config)?.iter().any(|(key, _)| is_among(key, DECODING));
                let reusable = !restart && decodes_alike && self.state.cut_rows == cut_rows;
                let entries = if reusable { std::mem::take(&mut self.state.entries) } else { Vec::new() };
                (self.state, self.sums) =
                    (State { entries, token: self.state.token, ..State::new(config) }, Sums::default());
            }
        }
        self.state.config = config.clone();
        self.state.cut_rows = self.state.cut_rows.max(cut_rows);
        self.keep_skipped();
        if self.basis_has_changed() {
            refusals.push("the run in pod.basis has other modes now".into());
        }
        if refusals.is_empty() {
            refusals = self.match_entries();
        }
        if !refusals.is_empty() {
            let more = refusals.len().saturating_sub(DIFFERENCES_SHOWN);
            refusals.truncate(DIFFERENCES_SHOWN);
            refusals.extend((more > 0).then(|| format!("and {more} more")));
            return Err(Error::Usage(format!(
                "the run in {} was made from something else:\n  {}\nStart again with --restart (its results stay until new ones \
                 replace them), or choose another folder",
                self.workspace.root.display(),
                refusals.join("\n  ")
            )));
        }
        if old_scratch != self.state.scratch(&self.workspace) {
            durable::remove(&old_scratch)?;
        }
        self.check_files();
        Ok(())
    }

    /// A skipped file gets another try once it has changed.
    fn keep_skipped(&mut self) {
        let (before, skipping) = (self.state.skipped.len(), self.state.config.input.on_error == OnError::Skip);
        self.state.skipped.retain_mut(|skipped| {
            let same = self
                .files
                .iter()
                .find(|file| skipping && file.name == skipped.file.name && file.matches(&skipped.file));
            same.inspect(|file| skipped.file.location.clone_from(&file.location)).is_some()
        });
        if self.state.skipped.len() < before {
            self.sums.republish();
        }
    }

    /// Points the entries at the listed files, and returns what cannot be squared.
    fn match_entries(&mut self) -> Vec<String> {
        let (groups, failed) = (self.groups(), self.state.failed.take());
        let mut matcher = Matcher::new(&groups);
        let mut places: Vec<_> =
            self.state.entries.iter().map(|entry| matcher.take(&entry.source.files, false)).collect();
        for (place, entry) in places.iter_mut().zip(&self.state.entries).filter(|(place, _)| place.is_none()) {
            *place = matcher.take(&entry.source.files, true);
        }
        let (mut refusals, mut relabelled) = (Vec::new(), !places.iter().flatten().is_sorted());
        for (Entry { key, mut source }, place) in std::mem::take(&mut self.state.entries).into_iter().zip(places) {
            let has_failed = source.files.iter().any(|file| Some(&file.location) == failed.as_ref());
            if let Some(place) = place {
                relabelled |= source.files[0].name != groups[place][0].name;
                for (stored, listed) in source.files.iter_mut().zip(&groups[place]) {
                    *stored = InputFile { checksum: stored.checksum, ..listed.clone() };
                }
                self.state.entries.push(Entry { key, source });
            } else if !self.sums.has_any() || has_failed && !self.sums.first.includes(key) {
                self.sums.forget(key);
            } else {
                refusals.push(self.describe_change(&source.files));
            }
        }
        if relabelled {
            self.sums.second = Second::default();
        }
        self.sort_entries();
        refusals
    }

    fn describe_change(&self, stored: &[InputFile]) -> String {
        let listed: HashMap<&str, &InputFile> =
            self.files.iter().flat_map(|file| [(&*file.name, file), (&*file.location, file)]).collect();
        let change = stored.iter().find_map(|then| match listed.get(&*then.location).or(listed.get(&*then.name)) {
            None => Some(format!("{} is no longer in the input", then.location)),
            Some(now) => (!now.matches(then)).then(|| format!("{} has changed since it was read", now.location)),
        });
        change.unwrap_or_else(|| format!("files were added that share their tracks with {}", stored[0].location))
    }

    /// Takes back whatever the checkpoint promises and the disk does not have.
    fn check_files(&mut self) {
        let (second, root) = (&self.sums.second, &self.workspace.root);
        let (folder, parts) = (second.parts(&self.workspace), second.fold.sums().flat_map(|sum| &sum.parts));
        let published = |index| second.phase != Phase::Summing && root.join(names::coefficient_part(index)).exists();
        if !parts.enumerate().all(|(index, part)| published(index) || part.path(&folder).exists()) {
            self.monitor.warn("coefficient files are missing, so pass 2 is done again".into());
            self.sums.second = Second::default();
        } else if !names::TABLES.iter().chain(&[names::SUMMARY, names::CONFIG]).all(|name| root.join(name).exists()) {
            self.sums.republish();
        }
    }
}
