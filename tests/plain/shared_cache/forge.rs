//! Reads and writes entries from the format's description, with none of the product's code.

use blake2::Blake2b256;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::shared_cache::mock::Mock;

pub struct Entry {
    pub format: u32,
    pub tag: String,
    pub header: Value,
    pub record: Value,
    /// The inline payload after the record.
    pub rest: Vec<u8>,
}

pub fn sha256(bytes: &[u8]) -> String {
    hex(&Sha256::digest(bytes))
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect::<Vec<_>>().concat()
}

pub fn is_entry(object: &[u8]) -> bool {
    object.starts_with(b"firsttry ")
}

/// Rewrites every entry that the Turborepo protocol has stored, as any writer could.
pub fn rewrite_entries(mock: &Mock, change: impl Fn(&mut Entry)) {
    let mut objects = mock.objects();
    assert!(objects.values().any(|object| is_entry(object)));
    for object in objects.values_mut().filter(|object| is_entry(object)) {
        let mut entry = Entry::parse(object);
        change(&mut entry);
        *object = entry.into_bytes();
    }
}

impl Entry {
    pub fn parse(bytes: &[u8]) -> Self {
        let lines: Vec<&[u8]> = bytes.splitn(3, |&byte| byte == b'\n').collect();
        let seal: Vec<&str> = std::str::from_utf8(lines[0]).unwrap().split(' ').collect();
        let header: Value = serde_json::from_slice(lines[1]).unwrap();
        let (record, rest) = lines[2].split_at(header["record_size"].as_u64().unwrap() as usize);
        let record = serde_json::from_slice(record).unwrap();
        Self {
            format: seal[1].parse().unwrap(),
            tag: seal[3].into(),
            header,
            record,
            rest: rest.to_vec(),
        }
    }

    fn into_bytes(mut self) -> Vec<u8> {
        let record = self.record.to_string();
        self.header["record_size"] = record.len().into();
        let body = [format!("{}\n{record}", self.header).as_bytes(), &self.rest].concat();
        [format!("firsttry {} {} {}\n", self.format, sha256(&body), self.tag).as_bytes(), &body]
            .concat()
    }

    /// `content` must be one that the entry does not hold yet.
    pub fn add_output(&mut self, path: &str, kind: &str, content: &str) {
        let blob = json!({ "digest": hex(&Blake2b256::digest(content)), "size": content.len() });
        self.record["outputs"]
            .as_array_mut()
            .unwrap()
            .push(json!({ "path": path, "kind": kind, "blob": blob }));
        self.rest.extend(content.as_bytes());
    }
}
