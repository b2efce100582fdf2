//! Databases in MaxMind's format. They are read into memory whole: a mapped file that is
//! overwritten would crash the process.

use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use anyhow::Context as _;
use formgate_core::internal::Place;
use maxminddb::{PathElement, Reader};
use parking_lot::RwLock;

use super::{as_number, country_code, name};
use crate::lookups::Lookups;

#[derive(Default)]
pub(in crate::lookups) struct Databases(RwLock<Vec<Database>>);

#[derive(Clone)]
struct Database {
    file: PathBuf,
    /// The time and size of the file when it was last tried.
    version: Option<(SystemTime, u64)>,
    reader: Arc<Reader<Vec<u8>>>,
}

impl Lookups {
    /// Reads the files that are new or have changed, and blocks meanwhile. One that has turned
    /// unreadable keeps its last good contents.
    pub(crate) fn read_databases(&self, files: &[PathBuf]) -> anyhow::Result<()> {
        let known = self.databases.0.read().clone();
        let current = |file: &PathBuf| {
            let version = file.metadata().and_then(|m| Ok((m.modified()?, m.len()))).ok();
            let reader = match known.iter().find(|old| old.file == *file) {
                None => open(file)?,
                Some(old) if old.version == version => Arc::clone(&old.reader),
                Some(old) => open(file).unwrap_or_else(|error| {
                    tracing::warn!("{error:#}; its last good contents stay in use");
                    Arc::clone(&old.reader)
                }),
            };
            Ok(Database { file: file.clone(), version, reader })
        };
        let databases = files.iter().map(current).collect::<anyhow::Result<_>>()?;
        *self.databases.0.write() = databases;
        Ok(())
    }
}

impl Databases {
    pub(super) fn locate(&self, ip: IpAddr) -> Place {
        let mut place = Place::default();
        for database in self.0.read().iter() {
            place.fill_from(locate_in(&database.reader, ip).unwrap_or_default());
        }
        place
    }
}

fn open(file: &Path) -> anyhow::Result<Arc<Reader<Vec<u8>>>> {
    let bytes = std::fs::read(file).with_context(|| format!("cannot read {}", file.display()))?;
    let reader = Reader::from_source(bytes)
        .with_context(|| format!("{} is not a whole, unpacked MMDB file", file.display()))?;
    tracing::info!(file = %file.display(), "read a location database");
    Ok(Arc::new(reader))
}

/// Vendors lay their entries out differently and name their types freely, so each known path is tried.
fn locate_in(reader: &Reader<Vec<u8>>, ip: IpAddr) -> Option<Place> {
    use PathElement::Key;

    let entry = reader.lookup(ip).ok().filter(|entry| entry.has_data())?;
    let text = |path: &[PathElement<'_>]| entry.decode_path::<&str>(path).ok().flatten();
    let flat = |key| text(&[Key(key)]);
    let flag = |key| matches!(entry.decode_path(&[Key(key)]), Ok(Some(true)));
    let number = entry.decode_path::<u32>(&[Key("autonomous_system_number")]).ok().flatten();
    Some(Place {
        country: (text(&[Key("country"), Key("iso_code")]).or_else(|| flat("country_code")))
            .and_then(country_code),
        city: text(&[Key("city"), Key("names"), Key("en")]).or_else(|| flat("city")).and_then(name),
        time_zone: (text(&[Key("location"), Key("time_zone")]).or_else(|| flat("timezone")))
            .and_then(name),
        asn: number.or_else(|| as_number(flat("asn")?)),
        operator: flat("autonomous_system_organization").or_else(|| flat("as_name")).and_then(name),
        hosting: flag("is_hosting_provider"),
        anonymous: ["is_anonymous_vpn", "is_public_proxy", "is_tor_exit_node"]
            .into_iter()
            .any(flag),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::secret::Secret;

    fn text(value: &str) -> Vec<u8> {
        [&[0x40 | value.len() as u8], value.as_bytes()].concat()
    }

    fn map(entries: &[(&str, Vec<u8>)]) -> Vec<u8> {
        let pairs = entries.iter().flat_map(|(key, value)| [text(key), value.clone()].concat());
        [0xe0 | entries.len() as u8].into_iter().chain(pairs).collect()
    }

    /// An IPv4 database of one node, with this entry for the lower half of all addresses.
    fn database(entry: &[(&str, &str)]) -> Vec<u8> {
        let entry: Vec<_> = entry.iter().map(|&(key, value)| (key, text(value))).collect();
        let metadata = map(&[
            ("binary_format_major_version", vec![0xa1, 2]),
            ("binary_format_minor_version", vec![0xa0]),
            ("build_epoch", vec![0x01, 0x02, 1]),
            ("database_type", text("test")),
            ("description", map(&[])),
            ("ip_version", vec![0xa1, 4]),
            ("languages", vec![0x00, 0x04]),
            ("node_count", vec![0xc1, 1]),
            ("record_size", vec![0xa1, 24]),
        ]);
        let (tree, separator, marker) = ([0, 0, 17, 0, 0, 1], [0; 16], b"\xab\xcd\xefMaxMind.com");
        [&tree[..], &separator, &map(&entry), marker, &metadata].concat()
    }

    #[test]
    fn flat_layouts_are_read_and_a_changed_file_is_followed_unless_it_is_broken() {
        let folder = tempfile::tempdir().unwrap();
        let files = [folder.path().join("test.mmdb")];
        let lookups = Lookups::new(&Secret::new("secret"));
        let place = |ip: &str| lookups.locate_locally(ip.parse().unwrap()).to_string();
        let ipinfo = database(&[
            ("country", "Austria"),
            ("country_code", "AT"),
            ("asn", "AS8447"),
            ("as_name", "A1"),
        ]);
        for (bytes, expected) in [
            (&ipinfo[..], "AT, AS8447 A1"),
            (&ipinfo[..40], "AT, AS8447 A1"),
            (&database(&[("country_code", "CH"), ("city", "Bern")]), "Bern, CH"),
        ] {
            std::fs::write(&files[0], bytes).unwrap();
            lookups.read_databases(&files).unwrap();
            assert_eq!([place("1.2.3.4"), place("::ffff:1.2.3.4")], [expected; 2]);
            assert_eq!([place("203.0.113.7"), place("2001:db8::1")], [""; 2]);
        }
    }
}
