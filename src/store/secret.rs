//! The shared cache's secret, as it keeps digests of variables and ignored files from those who
//! lack it.

use std::os::unix::ffi::OsStringExt;
use std::path::Path;

use base64::prelude::{BASE64_STANDARD, Engine};
use ring::aead::{Aad, CHACHA20_POLY1305, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use ring::hmac;

use crate::base::Digest;
use crate::key::Key;

/// The value of [`Secret::VARIABLE`].
#[derive(Clone)]
pub struct Secret(pub(super) Vec<u8>);

impl Secret {
    pub const VARIABLE: &str = "FIRSTTRY_REMOTE_SECRET";

    /// It is empty if CI has withheld it.
    pub fn read() -> Option<Self> {
        std::env::var_os(Self::VARIABLE).map(|value| Self(value.into_vec().trim_ascii().to_vec()))
    }

    pub fn unless_empty(self) -> Option<Self> {
        (!self.0.is_empty()).then_some(self)
    }

    /// What to say when `destination` gets such digests unkeyed, unless a file in `folder` shows
    /// that it was said.
    pub fn warning_of_lack(destination: &str, folder: &Path) -> Option<String> {
        std::fs::File::create_new(folder.join("firsttry-warned-of-no-secret")).ok()?;
        Some(format!(
            "{destination} holds digests of variables or ignored files, from which a reader could guess a weak \
             password; set {} to key them. This is said only once",
            Self::VARIABLE
        ))
    }

    /// The halves of `key` as other machines see them: those that are private, keyed with `secret`.
    pub fn shared_halves(secret: Option<&Self>, key: &Key) -> [Digest; 2] {
        let shared = |half: Digest, is_private| {
            secret.filter(|_| is_private).map_or(half, |own| own.keyed("half", &half.0))
        };
        [shared(key.source, key.private[0]), shared(key.toolchain, key.private[1])]
    }

    fn keyed(&self, purpose: &str, bytes: &[u8]) -> Digest {
        let tag = hmac::sign(
            &hmac::Key::new(hmac::HMAC_SHA256, &self.0),
            &[purpose.as_bytes(), b"\0", bytes].concat(),
        );
        Digest(tag.as_ref().try_into().unwrap_or_default())
    }

    fn cipher(&self) -> Option<LessSafeKey> {
        UnboundKey::new(&CHACHA20_POLY1305, &self.keyed("cipher", b"").0).ok().map(LessSafeKey::new)
    }

    /// The nonce is a keyed digest of `bytes`, so the same pass always gives the same text, and no
    /// other shares it.
    pub(super) fn seal(&self, mut bytes: Vec<u8>) -> Option<String> {
        let nonce: [u8; NONCE_LEN] = *self.keyed("nonce", &bytes).0.first_chunk()?;
        self.cipher()?
            .seal_in_place_append_tag(Nonce::assume_unique_for_key(nonce), Aad::empty(), &mut bytes)
            .ok()?;
        Some(BASE64_STANDARD.encode([&nonce[..], &bytes].concat()))
    }

    /// `None` if `text` was sealed with another secret.
    pub(super) fn open(&self, text: &str) -> Option<Vec<u8>> {
        let mut bytes = BASE64_STANDARD.decode(text).ok()?;
        let (nonce, rest) = bytes.split_first_chunk_mut()?;
        Some(
            self.cipher()?
                .open_in_place(Nonce::assume_unique_for_key(*nonce), Aad::empty(), rest)
                .ok()?
                .to_vec(),
        )
    }
}
