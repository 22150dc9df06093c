//! Makes users' names safe in file names, service names and YAML.

/// Leaves room in a DNS label's 63 bytes for the prefix and the hash.
const MAX_STEM_BYTES: usize = 40;

/// A name that is safe as a file, a service and a systemd instance, whatever their rules of case.
///
/// A name that had to change gets its hash appended. So a label depends on no other row, and a
/// node finds its state again after the table is edited.
pub(super) fn label(name: &str) -> String {
    let words: Vec<&str> =
        name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let mut stem = words.join("-").to_ascii_lowercase();
    stem.truncate(MAX_STEM_BYTES);
    if stem == name {
        return format!("node-{stem}");
    }
    // FNV-1a, spelt out since the standard hashers may change between releases.
    let hash = name
        .bytes()
        .fold(0x811c_9dc5_u32, |hash, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193));
    format!("{}-{hash:08x}", format!("node-{stem}").trim_end_matches('-'))
}

/// A YAML string that Compose passes on unchanged.
pub(super) fn compose_string(text: &str) -> String {
    let escape = |c: char| match c {
        '$' => "$$".to_owned(),
        '"' | '\\' => format!("\\{c}"),
        ' '..='~' => c.to_string(),
        _ if c.is_alphanumeric() => c.to_string(),
        // YAML takes some of the rest for line breaks, and forbids others.
        _ => format!("\\U{:08x}", u32::from(c)),
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_are_plain_and_stay_as_they_are() {
        assert_eq!(label("007"), "node-007");
        assert_eq!(label("roof-2"), "node-roof-2");
        // FNV's published value for "A".
        assert_eq!(label("A"), "node-a-c40bf6cc");
        for name in ["../x", "屋根", "-", "a b", &"long ".repeat(25)] {
            let label = label(name);
            let is_plain = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '-';
            assert!(label.chars().all(is_plain) && label.len() <= 63, "{label}");
        }
    }

    #[test]
    fn compose_finds_nothing_to_interpret() {
        assert_eq!(compose_string("${A} \"ü\\\u{2028}"), r#""$${A} \"ü\\\U00002028""#);
    }
}
