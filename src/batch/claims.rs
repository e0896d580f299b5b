//! Where an input's result goes, in a folder that may hold the results of other inputs.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::names;
use crate::error::Result;
use crate::library::identity::{self, Request};
use crate::results::{Provenance, ResultReader};

/// The output folder, and the NAMEs that the run's inputs ask for.
pub struct Shelf<'a> {
    folder: &'a Path,
    /// What follows a NAME in a file's name.
    ending: String,
    /// In lower case, since some file systems take no notice of it.
    asked: HashSet<String>,
}

#[derive(Clone)]
pub struct Claim {
    pub name: String,
    pub result: PathBuf,
    /// What is there now, which was made from the same input.
    pub stored: Option<Provenance>,
    pub warning: Option<String>,
}

impl<'a> Shelf<'a> {
    pub fn new<'n>(folder: &'a Path, ending: &str, asked: impl Iterator<Item = &'n String>) -> Self {
        Self { folder, ending: ending.to_owned(), asked: asked.map(|name| name.to_lowercase()).collect() }
    }

    /// The NAME that is asked for, or a longer one if another input's result has it.
    pub fn claim(&self, name: &str, input: &Path) -> Claim {
        let first = self.look_at(name.to_owned());
        let Some(owner) = first.other_owner(input) else { return first };

        let longer =
            names::longer(name, input, &owner).filter(|name| !self.asked.contains(&name.to_lowercase()));
        let mut claims = longer.map(|name| self.look_at(name));
        let claim =
            claims.find(|claim| claim.other_owner(input).is_none()).expect("there is no end to the numbers");
        let warning = format!(
            "{} is named {}, since {name} is the result of {}",
            input.display(),
            claim.name,
            owner.display()
        );
        Claim { warning: Some(warning), ..claim }
    }

    fn look_at(&self, name: String) -> Claim {
        let result = self.folder.join(format!("{name}{}", self.ending));
        Claim { stored: ResultReader::about(&result), name, result, warning: None }
    }

    /// Makes the result. If another run has taken the NAME meanwhile, it is made under a longer one.
    pub fn fill(
        &self,
        claim: &mut Claim,
        input: &Path,
        make: impl Fn(&Claim) -> Result<Provenance>,
    ) -> Result<Provenance> {
        make(claim).or_else(|error| {
            let again = self.claim(&claim.name, input);
            if again.name == claim.name {
                return Err(error);
            }
            *claim = again;
            make(claim)
        })
    }
}

impl Claim {
    fn other_owner(&self, input: &Path) -> Option<PathBuf> {
        identity::other_input(self.stored.as_ref()?, input)
    }

    /// The stored result, if it answers the request.
    pub fn finished(&self, request: &Request) -> Option<Provenance> {
        self.stored.clone().filter(|stored| request.is_answered_by(stored))
    }

    /// What the user should know once the request has been carried out.
    pub fn warnings(&self, request: &Request) -> Vec<String> {
        let differences = self.stored.as_ref().and_then(|stored| request.differences_from(stored));
        let replaced = differences.map(|differences| {
            format!("{} replaces a result made with {differences}; --name keeps both", self.name)
        });
        self.warning.iter().cloned().chain(replaced).collect()
    }
}
