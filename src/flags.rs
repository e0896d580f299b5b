//! A message names a flag as `‹--fs HZ›`, and each front end words that in its own way. Where no rule
//! gives Python's words, the message has both: `‹the command's|Python's›`.

#[derive(Clone, Copy)]
pub enum FrontEnd {
    Command,
    #[cfg(any(test, feature = "python"))]
    Python,
}

impl FrontEnd {
    pub fn words(self, message: &str) -> String {
        let mut pieces = message.split('‹');
        let mut worded = pieces.next().unwrap_or_default().to_owned();
        for piece in pieces {
            // A name from a file may hold the same marks.
            match piece.split_once('›').filter(|(marked, _)| marked.starts_with("--") || marked.contains('|'))
            {
                Some((marked, rest)) => worded.extend([&self.spelled(marked), rest]),
                None => worded.extend(["‹", piece]),
            }
        }
        worded
    }

    fn spelled(self, marked: &str) -> String {
        let both = marked.split_once('|');
        match self {
            Self::Command => both.map_or(marked, |(command, _)| command).to_owned(),
            #[cfg(any(test, feature = "python"))]
            Self::Python => both.map_or_else(|| as_keyword(&marked[2..]), |(_, python)| python.to_owned()),
        }
    }
}

#[cfg(any(test, feature = "python"))]
fn as_keyword(flag: &str) -> String {
    let (name, argument) = flag.split_once(' ').unwrap_or((flag, ""));
    let keyword = match name {
        "set" => return argument.to_owned(),
        "from" | "to" => format!("{name}_s"),
        "band" | "phase" => format!("{name}s"),
        _ => name.replace('-', "_"),
    };
    let is_placeholder = !argument.contains(|c: char| c.is_lowercase() || c.is_numeric());
    match argument {
        _ if ["force", "keep_doubted"].contains(&keyword.as_str()) => format!("{keyword}=True"),
        _ if is_placeholder => format!("{keyword}="),
        number if number.parse::<f64>().is_ok() => format!("{keyword}={number}"),
        word => format!("{keyword}=\"{word}\""),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_is_marked_is_reworded() {
        let message = "--fs ‹x›.h5: ‹--fs HZ›, ‹--fs 2000›, ‹--backend cpu›, ‹--to›, ‹--force›, ‹--set a=1› or ‹see|look›";
        assert_eq!(
            FrontEnd::Command.words(message),
            "--fs ‹x›.h5: --fs HZ, --fs 2000, --backend cpu, --to, --force, --set a=1 or see"
        );
        assert_eq!(
            FrontEnd::Python.words(message),
            "--fs ‹x›.h5: fs=, fs=2000, backend=\"cpu\", to_s=, force=True, a=1 or look"
        );
    }
}
