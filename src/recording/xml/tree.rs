//! An XML file as a tree. Entities are never expanded, and an error quotes nothing of the content.

use std::borrow::Cow;
use std::path::Path;

use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use crate::error::{Error, Result};
use crate::recording::limits;

/// Stands for an entity, and spoils any number that has one.
const UNEXPANDED: char = '?';

#[derive(Default)]
pub struct Node {
    /// Without its namespace.
    pub name: String,
    attributes: Vec<(String, String)>,
    pub text: String,
    pub children: Vec<Node>,
}

/// The name of the outermost element, from the start of a file.
pub fn root_name(start: &str) -> Option<String> {
    let mut reader = Reader::from_str(start);
    loop {
        match reader.read_event().ok()? {
            Event::Start(tag) | Event::Empty(tag) => return Some(tag.local_name().into_inner().to_owned()),
            Event::Text(text) if !text.trim().is_empty() => return None,
            Event::Eof => return None,
            _ => {}
        }
    }
}

impl Node {
    pub fn parse(path: &Path, text: &str) -> Result<Self> {
        let mut reader = Reader::from_str(text);
        // Devices write a bare ampersand in their free text.
        reader.config_mut().allow_dangling_amp = true;
        let mut open: Vec<Self> = Vec::new();
        let mut elements = 0;
        let problem = loop {
            let Ok(event) = reader.read_event() else { break "its XML is broken" };
            if let Event::Start(tag) | Event::Empty(tag) = &event {
                elements += 1;
                open.push(Self::of(tag));
            }
            if elements > limits::ELEMENTS || open.len() > limits::NESTING {
                break "its XML has more elements or levels than can be read";
            }
            match event {
                Event::End(_) | Event::Empty(_) => match (open.pop(), open.last_mut()) {
                    (Some(node), Some(parent)) => parent.children.push(node),
                    (root, _) => return Ok(root.unwrap_or_default()),
                },
                Event::Eof => break "its XML ends too early",
                content => {
                    open.last_mut().into_iter().for_each(|node| node.text += &text_of(content.borrow()))
                }
            }
        };
        Err(Error::damaged(path, format_args!("{problem} at byte {}", reader.buffer_position())))
    }

    fn of(tag: &BytesStart) -> Self {
        let mut attributes = tag.attributes();
        // The check for repeated names takes the square of their number.
        let attributes = attributes.with_checks(false).map_while(|attribute| {
            let attribute = attribute.ok()?;
            Some((attribute.key.local_name().into_inner().to_owned(), attribute.value.trim().to_owned()))
        });
        Self {
            name: tag.local_name().into_inner().to_owned(),
            attributes: attributes.collect(),
            ..Self::default()
        }
    }

    pub fn all<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Self> {
        self.children.iter().filter(move |child| child.name == name)
    }

    pub fn child(&self, name: &str) -> Option<&Self> {
        self.children.iter().find(|child| child.name == name)
    }

    /// Empty if there is no such child.
    pub fn child_text(&self, name: &str) -> &str {
        self.child(name).map_or("", |child| child.text.trim())
    }

    /// Empty if there is no such attribute.
    pub fn attribute(&self, name: &str) -> &str {
        self.attributes.iter().find(|(key, _)| key == name).map_or("", |(_, value)| value)
    }
}

fn text_of(event: Event<'_>) -> Cow<'_, str> {
    match event {
        Event::Text(text) => text.into_inner(),
        Event::CData(text) => text.into_inner(),
        Event::GeneralRef(name) => {
            name.resolve_char_ref().ok().flatten().unwrap_or(UNEXPANDED).to_string().into()
        }
        _ => Cow::Borrowed(""),
    }
}
