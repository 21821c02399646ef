//! Tells the inputs whose imports stay in the scratch folder from those that might leave it.
//!
//! Invariant: in doubt, it refuses. It has no dependencies, so that `run` can test it first.

/// How an input may write an import: what stands before its path, and after.
const FORMS: [(&str, &str); 2] = [("<import resource=\"", "\"/>"), ("import = \"", "\"\n")];

/// The one placeholder that a path may begin with. Its value is the name of a folder.
const PLACEHOLDER: &str = "${dir}/";

/// Whether every import that `data` could spell, in any encoding or with escapes, is relative and
/// goes up by one folder at most.
pub fn are_confined(data: &[u8]) -> bool {
    let mut text = String::from_utf8_lossy(data).into_owned();
    if text.contains('\0') {
        // Perhaps UTF-16, in which nothing is what it looks like.
        text.retain(|c| c != '\0');
    } else {
        text = FORMS.into_iter().fold(text, without_confined);
    }
    // ISO-2022-JP can put an escape sequence between two letters.
    let hiding = ["import", "\x1b", "\\u", "\\U", "\\x"];
    let coded_entity = text.contains("ENTITY") && text.contains("&#");
    !coded_entity && !hiding.iter().any(|it| text.contains(it))
}

fn without_confined(text: String, (before, after): (&str, &str)) -> String {
    let mut pieces = text.split(before);
    let mut kept = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        match piece.split_once(after) {
            Some((path, rest)) if is_confined(path) => kept.extend([" ", rest]),
            _ => kept.extend([before, piece]),
        }
    }
    kept
}

fn is_confined(path: &str) -> bool {
    let path = path.strip_prefix(PLACEHOLDER).unwrap_or(path);
    path.chars().all(|c| matches!(c, 'a'..='z' | '.' | '/'))
        && !path.starts_with('/')
        && path.matches("..").count() <= 1
}

/// The one way that a `.env` input may name a secret's file. The variable is the scratch folder.
const SECRET_FILE: &str = "_FILE=${SCRATCH}/secret\n";

/// Whether a configuration file can name no file outside its own folder: it cannot spell an import
/// or `NAME_FILE`, or else it cannot spell a path that leaves.
pub fn config_is_confined(data: &[u8]) -> bool {
    let text = String::from_utf8_lossy(data).into_owned();
    let text = match text.contains('\0') {
        true => text.replace('\0', ""),
        false => text.replace(SECRET_FILE, "=\n"),
    };
    let lowercase = text.to_lowercase();
    let names_file =
        ["_", "-", ".", "[", "]"].map(|mark| lowercase.contains(&format!("{mark}file")));
    // Keys are read in any case, with `-` and `_` anywhere, and over continued lines.
    let letters: String = lowercase
        .matches(|c: char| c.is_ascii_alphabetic())
        .collect();
    let escapes_ascii = ["\\u00", "\\x", "\\U000000"].iter().any(|escape| {
        (text.split(escape).skip(1)).any(|rest| rest.starts_with(|c| matches!(c, '0'..='7')))
    });
    // In `.properties`, an escape may itself be continued.
    let continues_escape = text.contains("\\u") && (text.contains("\\\n") || text.contains("\\\r"));
    let may_import = letters.contains("import") || escapes_ascii || continues_escape;
    let may_leave = text.contains(['/', '\\', '$']) || text.contains("..");
    !(names_file.contains(&true) || may_import && may_leave)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn both_forms(path: &str) -> [bool; 2] {
        FORMS.map(|(before, after)| are_confined(format!("{before}{path}{after}").as_bytes()))
    }

    #[test]
    fn a_path_that_stays_near_is_taken() {
        for path in ["a.xml", "./sub/d.toml", "../b.toml", "${dir}/c.xml", ""] {
            assert_eq!(both_forms(path), [true; 2], "{path}");
        }
    }

    #[test]
    fn a_path_that_could_lead_elsewhere_is_refused() {
        for path in ["/a", "../../a", "file:a", "${x:a}", "&e;", " /a", "a\" \"b"] {
            assert_eq!(both_forms(path), [false; 2], "{path}");
        }
    }

    #[test]
    fn a_configuration_file_may_name_only_what_is_beside_it() {
        for text in [
            "spring.config.import=a.yml",
            "a=/${b}\\u00e9",
            "KEY_FILE=${SCRATCH}/secret\n",
        ] {
            assert!(config_is_confined(text.as_bytes()), "{text}");
        }
        for text in [
            "Im_Port=/a",
            "import=configtree:..",
            "import=.${a:.}",
            "\\u0069mport=a",
            "\\u00\\\n69mport=a",
            "im\\\n port=a",
            "i\0m\0p\0o\0r\0t\0=\0/\0",
            "KEY_FILE=a",
        ] {
            assert!(!config_is_confined(text.as_bytes()), "{text}");
        }
    }

    #[test]
    fn an_import_that_is_written_in_any_other_way_is_refused() {
        for text in [
            "import = ['a']",
            "import = \"\"\"\na\"\"\"\n",
            "\"\\u0069mport\" = 'a'",
            "<import  resource='a'/>",
            "<!ENTITY e '<&#105;mport/>'>",
            "i\0m\0p\0o\0r\0t\0",
            "im\x1b(Bport",
        ] {
            assert!(!are_confined(text.as_bytes()), "{text}");
        }
    }
}
