//! Revisions: an API's source resources, their name, and how they are stored.
//!
//! Format 1 is gzipped JSON, `{"resources": [{"kind", "name", "spec"}]}`, the API first. It is cut into chunks, each in
//! base64 in an ApiRevision of its own.

use std::io::{Read, Write};
use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use portico_config::sha256;
use portico_crds::{ApiRef, ApiRevisionSpec, Key, Kind, Resource, Spec};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::diagnostic::At;
use crate::view::{Claim, Output, Stored, View};

const FORMAT_VERSION: u32 = 1;
/// In base64, well under etcd's limit of 1.5 MiB.
const CHUNK_BYTES: usize = 600 * 1024;
const MAX_INFLATED_BYTES: u64 = 128 << 20;

/// An API's source resources at one moment: never secrets or compiled config.
#[derive(Debug)]
pub struct Revision {
    name: String,
    /// The API with its definition already imported; then its Authorizers, Models and Routes.
    pub(crate) sources: Vec<Arc<Stored>>,
}

#[derive(Serialize, Deserialize)]
struct Archive {
    resources: Vec<Archived>,
}

#[derive(Serialize, Deserialize)]
struct Archived {
    kind: Kind,
    name: String,
    spec: Value,
}

impl Revision {
    pub(crate) fn new(api: &Key, sources: Vec<Arc<Stored>>) -> Self {
        // Routes are named by what they do, so the same API has the same name however it was written down.
        let mut digests: Vec<_> = sources.iter().map(|source| source.digest).collect();
        digests.sort_unstable();
        let mut content = digests.concat();
        for source in sources.iter().filter(|source| source.object.key.kind != Kind::Route) {
            let key = &source.object.key;
            content.extend([key.kind.as_str().as_bytes(), b"/", key.name.as_bytes(), b"/", &source.digest].concat());
        }
        let stem: String = api.name.chars().take(200).collect();
        Self { name: format!("{}-{}", stem.trim_end_matches(['.', '-']), hex::encode(&sha256(&content)[..6])), sources }
    }

    /// The API's name and a hash of the content. A Stage pins this.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The API that this is a revision of.
    pub fn api(&self) -> Option<&Key> {
        self.sources.first().map(|source| &source.object.key)
    }

    /// The API, then its Authorizers, Models and Routes.
    pub fn resources(&self) -> Vec<Resource> {
        let resource =
            |source: &Arc<Stored>| Some(Resource { key: source.object.key.clone(), spec: source.spec()?.clone() });
        self.sources.iter().filter_map(resource).collect()
    }

    /// The ApiRevisions that store this revision. The first is named like it.
    pub fn to_objects(&self) -> std::io::Result<Vec<Resource>> {
        let archived = |Resource { key, spec }| Archived { kind: key.kind, name: key.name, spec: spec.to_json() };
        let archive = Archive { resources: self.resources().into_iter().map(archived).collect() };
        let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
        gzip.write_all(&serde_json::to_vec(&archive)?)?;
        let bytes = gzip.finish()?;
        let Some(api) = self.api() else { return Ok(Vec::new()) };
        let object = |(chunk, bytes_of_chunk): (usize, &[u8])| Resource {
            key: api.sibling(
                Kind::ApiRevision,
                &if chunk == 0 { self.name.clone() } else { format!("{}.{chunk}", self.name) },
            ),
            spec: Spec::ApiRevision(Box::new(ApiRevisionSpec {
                api_ref: ApiRef { name: api.name.clone(), kind: api.kind.api().unwrap_or_default() },
                revision: self.name.clone(),
                format_version: FORMAT_VERSION,
                chunk: chunk as u32,
                chunks: bytes.len().div_ceil(CHUNK_BYTES) as u32,
                data: STANDARD.encode(bytes_of_chunk),
            })),
        };
        Ok(bytes.chunks(CHUNK_BYTES).enumerate().map(object).collect())
    }

    /// Reads a revision of `api` from all its chunks, in any order.
    pub fn from_chunks(api: &Key, mut chunks: Vec<&ApiRevisionSpec>) -> Result<Self, String> {
        chunks.sort_by_key(|chunk| chunk.chunk);
        let first = *chunks.first().ok_or("it is not stored")?;
        if first.format_version != FORMAT_VERSION {
            return Err(format!("it has format {}, which only a newer Portico reads", first.format_version));
        }
        if !chunks.iter().map(|chunk| chunk.chunk).eq(0..first.chunks) {
            return Err(format!("{} of its {} chunks are stored", chunks.len(), first.chunks));
        }
        let mut bytes = Vec::new();
        for chunk in chunks {
            STANDARD.decode_vec(&chunk.data, &mut bytes).map_err(|error| format!("its data is damaged: {error}"))?;
        }
        let archive: Archive =
            serde_json::from_slice(&inflate(&bytes)?).map_err(|error| format!("its data is damaged: {error}"))?;
        let source = |Archived { kind, name, spec }| {
            let spec =
                Spec::parse(kind, &spec).map_err(|bad| format!("{kind} {name}: {}: {}", bad.pointer, bad.message))?;
            Ok(Stored::new(Resource { key: api.sibling(kind, &name), spec }.into()))
        };
        let sources: Vec<_> = archive.resources.into_iter().map(source).collect::<Result<_, String>>()?;
        let revision = Self::new(api, sources);
        if revision.name != first.revision || revision.sources.first().is_none_or(|source| source.object.key != *api) {
            return Err("its content does not match its name".into());
        }
        Ok(revision)
    }

    pub(crate) fn load(view: &View, api: &Key, name: &str) -> Result<Self, String> {
        let objects = view.claimants(&Claim::Chunk(api.clone(), name.to_owned()));
        Self::from_chunks(api, objects.iter().filter_map(|object| chunk_of(object)).collect())
    }

    /// The names of an API's stored revisions, newest first.
    pub(crate) fn history<'a>(view: &View<'a>, api: &Key) -> Vec<&'a str> {
        let objects = view.claimants(&Claim::History(api.clone()));
        objects.into_iter().rev().filter_map(chunk_of).map(|chunk| chunk.revision.as_str()).collect()
    }
}

fn chunk_of(object: &crate::Object) -> Option<&ApiRevisionSpec> {
    match &object.spec {
        Ok(Spec::ApiRevision(chunk)) => Some(chunk),
        _ => None,
    }
}

pub(crate) fn inflate(gzip: &[u8]) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    let mut reader = flate2::read::MultiGzDecoder::new(gzip).take(MAX_INFLATED_BYTES + 1);
    reader.read_to_end(&mut bytes).map_err(|error| format!("its gzip data is damaged: {error}"))?;
    if bytes.len() as u64 > MAX_INFLATED_BYTES {
        return Err(format!("it is larger than {MAX_INFLATED_BYTES} bytes when decompressed"));
    }
    Ok(bytes)
}

/// Makes a stored chunk findable. It is opened only when something needs it.
pub(crate) fn index(view: &View, spec: &ApiRevisionSpec, at: &At, output: &mut Output) {
    let api = view.key.sibling(spec.api_ref.kind, &spec.api_ref.name);
    if spec.format_version != FORMAT_VERSION {
        at.at("formatVersion").error("only a newer Portico reads this format");
    }
    output.claims.push(Claim::Chunk(api.clone(), spec.revision.clone()));
    if spec.chunk == 0 {
        output.claims.push(Claim::History(api));
    }
}
