//! The NAME of each input's result. It is made of the path's own parts, never of a file's content,
//! and so cannot lead out of the output folder.

use std::collections::{HashMap, HashSet};
use std::path::{Component, Path};

use super::inputs::Input;
use crate::recording::stamp::{absolute, place_of};
use crate::text::printable;

/// The path's folders and file, with `..` resolved.
fn parts(path: &Path) -> Vec<String> {
    let mut parts = Vec::new();
    for component in absolute(path).components() {
        match component {
            Component::Normal(part) => parts.push(printable(&part.to_string_lossy())),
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
        .then(|| name.to_owned())
        .ok_or("give a name such as rest or site-a/001, with no part that starts with a period")
}

/// Names for an input whose own is that of `owner`'s result: with its extension if that is what tells
/// them apart, or under more and more of its folders, and at last with a number.
pub fn longer(name: &str, input: &Path, owner: &Path) -> impl Iterator<Item = String> {
    let parts = parts(input);
    let mut names = Vec::new();
    if let Some(extension) = input.extension().filter(|&extension| Some(extension) != owner.extension())
        && owner.parent() == place_of(input).parent()
    {
        names.push(format!("{name}.{}", printable(&extension.to_string_lossy())));
    }
    let folders = &parts[..parts.len().saturating_sub(name.split('/').count())];
    // A scan of the results passes over hidden folders.
    let shown = folders.iter().rev().take_while(|folder| !folder.starts_with('.')).count();
    names.extend((1..=shown).map(|count| format!("{}/{name}", folders[folders.len() - count..].join("/"))));
    let name = name.to_owned();
    names.into_iter().chain((2u64..).map(move |number| format!("{name}-{number}")))
}

/// The stem, under its subfolders. Inputs that would share a name keep their extension, and then
/// their parent folders too.
pub fn unique(inputs: &[Input]) -> Vec<String> {
    let mut names = vec![String::new(); inputs.len()];
    for gives_way in [false, true] {
        let indices: Vec<usize> =
            (0..inputs.len()).filter(|&index| inputs[index].gives_way == gives_way).collect();
        let taken: HashSet<String> = names.iter().map(|name| name.to_lowercase()).collect();
        let own: Vec<&Input> = indices.iter().map(|&index| &inputs[index]).collect();
        indices.into_iter().zip(unique_beside(&own, &taken)).for_each(|(index, name)| names[index] = name);
    }
    names
}

fn unique_beside(inputs: &[&Input], taken: &HashSet<String>) -> Vec<String> {
    let parts: Vec<Vec<String>> = inputs.iter().map(|input| parts(&input.path)).collect();
    let name = |index: usize, level: usize| {
        let parts = &parts[index];
        let kept = inputs[index].depth + level.saturating_sub(1);
        let name = parts[parts.len().saturating_sub(kept)..].join("/");
        let extension = Path::new(&name).extension().map_or(0, |extension| extension.len() + 1);
        match level {
            0 => name[..name.len() - extension].to_owned(),
            _ if kept > parts.len() => format!("{name}-{}", index + 1),
            _ => name,
        }
    };
    let mut levels = vec![0; inputs.len()];
    for _ in 0..parts.iter().map(Vec::len).max().unwrap_or(0) + 3 {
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
}
