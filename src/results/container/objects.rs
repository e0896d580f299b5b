//! The groups, datasets and attributes of a file, kept until it is finished.

use std::collections::BTreeMap;
use std::io;

use super::chunk_tree;
use super::messages::{self, ChunkShape, Datatype, Message};
use super::metadata::Metadata;

pub struct Attribute {
    pub name: &'static str,
    pub value: Value,
}

pub enum Value {
    Unsigned(u32),
    Number(f64),
    Text(String),
    Texts(Vec<String>),
}

impl Attribute {
    fn encode(&self, metadata: &mut Metadata) -> Message {
        let name = self.name;
        match &self.value {
            Value::Unsigned(value) => {
                messages::attribute(name, &Datatype::unsigned(size_of_val(value)), &[], &value.to_ne_bytes())
            }
            Value::Number(value) => messages::attribute(name, &Datatype::double(), &[], &value.to_ne_bytes()),
            Value::Text(text) => {
                messages::attribute(name, &Datatype::string(), &[], &metadata.add_string(text).0)
            }
            Value::Texts(texts) => {
                let elements: Vec<u8> = texts.iter().flat_map(|text| metadata.add_string(text).0).collect();
                messages::attribute(name, &Datatype::string(), &[texts.len() as u64], &elements)
            }
        }
    }
}

pub struct Dataset {
    pub datatype: Datatype,
    pub shape: Vec<u64>,
    pub chunk: ChunkShape,
    pub chunk_addresses: Vec<u64>,
    pub attributes: Vec<Attribute>,
}

impl Dataset {
    fn encode(&self, metadata: &mut Metadata) -> io::Result<u64> {
        let tree = chunk_tree::encode(&self.chunk_addresses, self.chunk, metadata);
        encode_object(
            messages::dataset(&self.datatype, &self.shape, tree, self.chunk),
            &self.attributes,
            metadata,
        )
    }
}

#[derive(Default)]
pub struct Group {
    members: BTreeMap<String, Member>,
}

enum Member {
    Group(Group),
    Dataset(Dataset),
}

impl Group {
    /// Creates the groups on the way to `path`.
    pub fn insert(&mut self, path: &str, dataset: Dataset) -> io::Result<()> {
        let taken = || io::Error::other(format!("the name {path} is taken"));
        // As in any HDF5 path, these two stand for the group itself.
        let mut names = path.split('/').filter(|name| !matches!(*name, "" | "."));
        let last = names.next_back().ok_or_else(taken)?;

        let mut group = self;
        for name in names {
            match group.members.entry(name.to_owned()).or_insert_with(|| Member::Group(Self::default())) {
                Member::Group(inner) => group = inner,
                Member::Dataset(_) => return Err(taken()),
            }
        }
        match group.members.insert(last.to_owned(), Member::Dataset(dataset)) {
            None => Ok(()),
            Some(_) => Err(taken()),
        }
    }

    /// Encodes the group and all that is in it, and returns its address.
    pub fn encode(&self, attributes: &[Attribute], metadata: &mut Metadata) -> io::Result<u64> {
        let mut header = messages::group();
        for (name, member) in &self.members {
            let address = match member {
                Member::Group(group) => group.encode(&[], metadata)?,
                Member::Dataset(dataset) => dataset.encode(metadata)?,
            };
            header.push(messages::link(name, address));
        }
        encode_object(header, attributes, metadata)
    }
}

fn encode_object(
    mut header: Vec<Message>,
    attributes: &[Attribute],
    metadata: &mut Metadata,
) -> io::Result<u64> {
    header.extend((!attributes.is_empty()).then(messages::attribute_info));
    header.extend(attributes.iter().map(|attribute| attribute.encode(metadata)));
    Ok(metadata.add(&messages::object_header(&header)?))
}
