//! The NAME of each input's result. It is made of the path's own parts, never of a file's content,
//! and so cannot lead out of the output folder.

use std::collections::HashMap;
use std::path::{Component, Path};

use super::inputs::Input;
use crate::text::printable;

/// The path's folders and file, with `..` resolved.
fn parts(path: &Path) -> Vec<String> {
    let mut parts = Vec::new();
    for component in std::path::absolute(path).unwrap_or_else(|_| path.to_owned()).components() {
        match component {
            Component::Normal(part) => parts.push(printable(&part.to_string_lossy())),
            Component::ParentDir => drop(parts.pop()),
            _ => {}
        }
    }
    parts
}

/// The stem, under its subfolders. Inputs that would share a name keep their extension, and then
/// their parent folders too.
pub fn unique(inputs: &[Input]) -> Vec<String> {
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
        let clashing: Vec<usize> = users.into_values().filter(|users| users.len() > 1).flatten().collect();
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
        let inputs = paths.map(|(path, depth)| Input { path: path.into(), depth, problem: None });
        assert_eq!(unique(&inputs), ["a", "b.h5", "b.edf", "x/c.h5", "y/c.h5", "sub/e.1"]);
    }
}
