//! BLAKE2b-256 digests, of content and of framed fields.

use std::fmt;
use std::io::{self, Read, Write};

use blake2::{Blake2b256, Digest as _};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::interrupt;

/// A BLAKE2b-256 hash.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Digest(pub [u8; 32]);

impl Digest {
    pub fn of(bytes: &[u8]) -> Self {
        Self(Blake2b256::digest(bytes).into())
    }

    /// Copies `reader` to `copy` in flat memory, and returns the digest and size of what passed.
    pub fn of_stream(mut reader: impl Read, mut copy: impl Write) -> io::Result<(Self, u64)> {
        let mut hasher = Blake2b256::new();
        let mut buffer = vec![0; 64 << 10];
        let mut size = 0;
        loop {
            if interrupt::received().is_some() {
                return Err(io::Error::other("interrupted"));
            }
            match reader.read(&mut buffer) {
                Ok(0) => return Ok((Self(hasher.finalize().into()), size)),
                Ok(count) => {
                    hasher.update(&buffer[..count]);
                    copy.write_all(&buffer[..count])?;
                    size += count as u64;
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
    }

    pub fn from_hex(text: &str) -> Option<Self> {
        let mut bytes = [0; 32];
        hex::decode_to_slice(text, &mut bytes)
            .ok()
            .filter(|()| !text.bytes().any(|digit| digit.is_ascii_uppercase()))
            .map(|()| Self(bytes))
    }

    /// The first `digits` hex digits.
    pub fn prefix(&self, digits: usize) -> String {
        let mut text = [0; 64];
        let _ = hex::encode_to_slice(self.0, &mut text);
        str::from_utf8(&text[..digits.min(64)]).unwrap_or_default().to_owned()
    }
}

impl fmt::Display for Digest {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.prefix(64))
    }
}

impl fmt::Debug for Digest {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.prefix(8))
    }
}

impl Serialize for Digest {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if serializer.is_human_readable() {
            serializer.serialize_str(&self.prefix(64))
        } else {
            self.0.serialize(serializer)
        }
    }
}

impl<'de> Deserialize<'de> for Digest {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if !deserializer.is_human_readable() {
            return Deserialize::deserialize(deserializer).map(Self);
        }
        Self::from_hex(&String::deserialize(deserializer)?)
            .ok_or_else(|| serde::de::Error::custom("not a digest"))
    }
}

/// Hashes fields with their lengths, so that two different sequences never read the same.
#[derive(Clone)]
pub struct FieldHasher(Blake2b256);

impl FieldHasher {
    /// `purpose` keeps digests made for different ends apart.
    pub fn new(purpose: &str) -> Self {
        let mut framed = Self(Blake2b256::new());
        framed.field(purpose);
        framed
    }

    pub fn field(&mut self, bytes: impl AsRef<[u8]>) -> &mut Self {
        let bytes = bytes.as_ref();
        match u8::try_from(bytes.len()) {
            Ok(length) if length < u8::MAX => self.0.update([length]),
            _ => {
                self.0.update([u8::MAX]);
                self.0.update((bytes.len() as u64).to_le_bytes());
            }
        }
        self.0.update(bytes);
        self
    }

    pub fn number(&mut self, number: u64) -> &mut Self {
        self.field(number.to_le_bytes())
    }

    pub fn finish(&self) -> Digest {
        Digest(self.0.clone().finalize().into())
    }
}

impl AsRef<[u8]> for Digest {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn content_digest_is_blake2b_256() {
        let expected = "bddd813c634239723171ef3fee98579b94964e3bb1cb3e427262c8c068d52319";
        assert_eq!(Digest::of(b"abc").to_string(), expected);
        assert_eq!(Digest::from_hex(expected), Some(Digest::of(b"abc")));
    }

    #[test]
    fn moving_a_field_boundary_changes_the_digest() {
        let digest = |a: &str, b: &str| FieldHasher::new("test").field(a).field(b).finish();
        assert_ne!(digest("ab", "c"), digest("a", "bc"));
    }
}
