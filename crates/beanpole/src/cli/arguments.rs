//! Reads a program's arguments.
//!
//! Invariant: an argument is understood or refused. A typo in `--check` must not start a server.

use std::ffi::OsString;
use std::path::Path;

use super::Settings;
use crate::plan::nearest;

const OPTIONS: [&str; 6] = [
    "--check",
    "--deny-warnings",
    "--message-format",
    "--print-config",
    "--graph",
    "--help",
];

pub(super) fn help(program: &str, settings: &Settings) -> String {
    let mut help = format!(
        "\
Usage: {program} [OPTION]... [--KEY=VALUE]...

Without an option, the application starts and runs until it is stopped.

Options:
      --check                  Check the wiring and the configuration, and start nothing
      --deny-warnings          With --check: fail on a warning too
      --message-format=FORMAT  With --check: `human` (the default) or `json`
      --print-config           Print the effective configuration, with secrets masked
      --graph[=FORMAT]         Print the beans and their dependencies: `mermaid` (the default) or `dot`
  -h, --help                   Print this help
"
    );
    help += "\nConfiguration keys. Set them in a file, with a variable, or with --KEY=VALUE:\n";
    help + &settings.to_string()
}

pub(super) struct Arguments {
    pub(super) program: String,
    pub(super) command: Command,
    /// Each `--key=value`, as it was given.
    pub(super) overrides: Vec<OsString>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Command {
    Run,
    Help,
    Check {
        deny_warnings: bool,
        format: MessageFormat,
    },
    PrintConfig,
    Graph(GraphFormat),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum MessageFormat {
    Human,
    Json,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum GraphFormat {
    Mermaid,
    Dot,
}

impl Arguments {
    /// The error says what is wrong, and never quotes a value, which may be a secret.
    pub(super) fn parse(mut arguments: Vec<OsString>) -> Result<Self, String> {
        let path = (!arguments.is_empty()).then(|| arguments.remove(0));
        let stem = path.as_ref().and_then(|path| Path::new(path).file_stem());
        let program = stem.map_or("program".into(), |stem| stem.display().to_string());
        // What follows `--` is the program's own.
        arguments.truncate((arguments.iter().take_while(|it| *it != "--")).count());

        let mut options = Options::default();
        let command = if arguments.iter().any(|it| it == "--help" || it == "-h") {
            Ok(Command::Help)
        } else {
            options.read(arguments).and_then(|()| options.command())
        };
        match command {
            Ok(command) => Ok(Self {
                program,
                command,
                overrides: options.overrides,
            }),
            Err(problem) => Err(format!(
                "{problem}\nFor the options, run `{program} --help`."
            )),
        }
    }
}

#[derive(Default)]
struct Options {
    check: bool,
    deny_warnings: bool,
    message_format: Option<MessageFormat>,
    print_config: bool,
    graph: Option<GraphFormat>,
    overrides: Vec<OsString>,
}

impl Options {
    fn read(&mut self, arguments: Vec<OsString>) -> Result<(), String> {
        let mut arguments = (1..).zip(arguments);
        while let Some((position, argument)) = arguments.next() {
            let text = argument.to_string_lossy();
            let (name, value) = match text.split_once('=') {
                Some((name, value)) => (name, Some(value)),
                None => (&*text, None),
            };
            match (name, value) {
                ("--check", None) => self.check = true,
                ("--deny-warnings", None) => self.deny_warnings = true,
                ("--print-config", None) => self.print_config = true,
                ("--graph", None | Some("mermaid")) => self.graph = Some(GraphFormat::Mermaid),
                ("--graph", Some("dot")) => self.graph = Some(GraphFormat::Dot),
                ("--graph", _) => return Err("`--graph` takes `mermaid` or `dot`".into()),
                ("--message-format", _) => {
                    let next = || Some(arguments.next()?.1);
                    let format = value.map(OsString::from).or_else(next).unwrap_or_default();
                    self.message_format = Some(match format.to_str() {
                        Some("human") => MessageFormat::Human,
                        Some("json") => MessageFormat::Json,
                        _ => return Err("`--message-format` takes `human` or `json`".into()),
                    });
                }
                _ if OPTIONS.contains(&name) => return Err(format!("`{name}` takes no value")),
                (_, Some(_)) if is_key(name) => self.overrides.push(argument.clone()),
                _ => return Err(unknown(name, position)),
            }
        }
        Ok(())
    }

    fn command(&self) -> Result<Command, String> {
        if !self.check && (self.deny_warnings || self.message_format.is_some()) {
            return Err("`--deny-warnings` and `--message-format` need `--check`".into());
        }
        match (self.check, self.print_config, self.graph) {
            (false, false, None) => Ok(Command::Run),
            (true, false, None) => Ok(Command::Check {
                deny_warnings: self.deny_warnings,
                format: self.message_format.unwrap_or(MessageFormat::Human),
            }),
            (false, true, None) => Ok(Command::PrintConfig),
            (false, false, Some(format)) => Ok(Command::Graph(format)),
            _ => Err("give only one of `--check`, `--print-config` and `--graph`".into()),
        }
    }
}

/// A key without a dot can look like an option. It is taken for a typo of one that takes a value.
fn is_key(name: &str) -> bool {
    let is_typo = || nearest(name, &["--graph", "--message-format"]).is_some();
    name.len() > 2 && name.starts_with("--") && (name.contains('.') || !is_typo())
}

fn unknown(name: &str, position: usize) -> String {
    let name = name.split_whitespace().next().unwrap_or_default();
    let with_dashes = format!("--{}", name.trim_start_matches('-'));
    let exact = OPTIONS.into_iter().find(|option| *option == with_dashes);
    match exact.or_else(|| nearest(&with_dashes, &OPTIONS)) {
        Some(option) => format!("unknown option `{name}`; did you mean `{option}`?"),
        None if name.starts_with("--") => {
            format!("unknown option `{name}`; to set a key, write `{name}=VALUE`")
        }
        None => format!("argument {position} is not an option or a `--KEY=VALUE`"),
    }
}
