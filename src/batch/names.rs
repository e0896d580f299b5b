//! The NAME of each input's result. It is made of the path's own parts, never of a file's content,
//! and so cannot lead out of the output folder. It holds no folder that all inputs lie in, since such a
//! one may be called after a person.

use std::collections::{HashMap, HashSet};
use std::path::{Component, Path};

use super::inputs::Input;
use crate::recording::stamp::absolute;
use crate::results::REPLACED;
use crate::text::{file_name, printable};

/// The path's folders and file, with `..` resolved.
fn parts(path: &Path) -> Vec<String> {
    let mut parts = Vec::new();
    for component in absolute(path).components() {
        match component {
            Component::Normal(part) => parts.push(file_name(part)),
            Component::ParentDir => drop(parts.pop()),
            _ => {}
        }
    }
    parts
}

/// A NAME that the user gives: a file's name, which may have folders before it.
pub fn checked(name: &str) -> Result<String, &'static str> {
    let is_plain =
        |part: &str| !part.trim().is_empty() && !part.starts_with('.') && !part.contains(['\\', ':']);
    let is_name = name.split('/').all(is_plain) && printable(name) == name;
    is_name
        .then(|| outside_replaced(name))
        .ok_or("give a name such as rest or site-a/001, with no part that starts with a period")
}

/// A scan passes over the results in a folder of that name.
fn outside_replaced(name: &str) -> String {
    let Some((folders, file)) = name.rsplit_once('/') else { return name.to_owned() };
    let folders = folders
        .split('/')
        .map(|folder| if folder == REPLACED { format!("{folder}_") } else { folder.into() });
    folders.chain([file.into()]).collect::<Vec<_>>().join("/")
}

/// Names for a recording whose own is that of another's result. They follow from its samples, so that every
/// run and every machine finds the same.
pub fn longer(name: &str, fingerprint: &str) -> impl Iterator<Item = String> {
    const DIGITS: usize = 8;
    let first = format!("{name}-{}", &fingerprint[..DIGITS]);
    std::iter::once(first.clone()).chain((2u64..).map(move |number| format!("{first}-{number}")))
}

/// Each input's parts below the folder that holds them all, or as many as its depth.
fn own_parts(inputs: &[Input]) -> Vec<Vec<String>> {
    let mut all: Vec<Vec<String>> = inputs.iter().map(|input| parts(&input.path)).collect();
    let in_common =
        |parts: &Vec<String>| parts.iter().zip(&all[0]).take_while(|(own, first)| own == first).count();
    let shared = all.iter().map(in_common).min().unwrap_or(0);
    for (parts, input) in all.iter_mut().zip(inputs) {
        parts.drain(..shared.min(parts.len().saturating_sub(input.depth.max(1))));
    }
    all
}

/// The stem, under its subfolders. Inputs that would share a name keep their extension, and then
/// their parent folders too.
pub fn unique(inputs: &[Input]) -> Vec<String> {
    let parts = own_parts(inputs);
    let mut names = vec![String::new(); inputs.len()];
    for gives_way in [false, true] {
        let indices: Vec<usize> =
            (0..inputs.len()).filter(|&index| inputs[index].gives_way == gives_way).collect();
        let taken: HashSet<String> = names.iter().map(|name| name.to_lowercase()).collect();
        let own: Vec<_> = indices.iter().map(|&index| (&parts[index][..], inputs[index].depth)).collect();
        indices.into_iter().zip(unique_beside(&own, &taken)).for_each(|(index, name)| names[index] = name);
    }
    names
}

/// Each input is its parts and its depth.
fn unique_beside(inputs: &[(&[String], usize)], taken: &HashSet<String>) -> Vec<String> {
    let most_parts = inputs.iter().map(|(parts, _)| parts.len()).max().unwrap_or(0);
    let name = |index: usize, level: usize| {
        let (parts, depth) = inputs[index];
        let kept = depth + level.saturating_sub(1);
        let name = outside_replaced(&parts[parts.len().saturating_sub(kept)..].join("/"));
        let extension = Path::new(&name).extension().map_or(0, |extension| extension.len() + 1);
        match level {
            0 => name[..name.len() - extension].to_owned(),
            _ if kept > most_parts => format!("{name}-{}", index + 1),
            _ => name,
        }
    };
    let mut levels = vec![0; inputs.len()];
    for _ in 0..most_parts + 3 {
        // Some file systems take no notice of case.
        let mut users: HashMap<String, Vec<usize>> = HashMap::new();
        (0..inputs.len()).for_each(|index| {
            users.entry(name(index, levels[index]).to_lowercase()).or_default().push(index)
        });
        let clashing: Vec<usize> = users
            .into_iter()
            .filter(|(name, users)| users.len() > 1 || taken.contains(name))
            .flat_map(|(_, users)| users)
            .collect();
        if clashing.is_empty() {
            break;
        }
        clashing.into_iter().for_each(|index| levels[index] += 1);
    }
    (0..inputs.len()).map(|index| name(index, levels[index])).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_grow_only_as_far_as_they_must() {
        let paths = [
            ("/d/a.h5", 1),
            ("/d/b.h5", 1),
            ("/d/b.edf", 1),
            ("/x/c.h5", 1),
            ("/y/z/../c.h5", 1),
            ("/d/sub/e.1.hea", 2),
        ];
        let inputs = paths.map(|(path, depth)| Input::at(path.into(), depth));
        assert_eq!(unique(&inputs), ["a", "b.h5", "b.edf", "x/c.h5", "y/c.h5", "sub/e.1"]);
    }

    #[test]
    fn no_name_holds_a_folder_that_all_share_or_lies_among_the_replaced() {
        let paths = [("/ward/c.h5", 1), ("/ward/y/c.h5", 1), ("/ward/replaced/e.h5", 2)];
        let inputs = paths.map(|(path, depth)| Input::at(path.into(), depth));
        assert_eq!(unique(&inputs), ["c.h5", "y/c.h5", "replaced_/e"]);
    }
}
