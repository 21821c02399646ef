//! The limits on what definition files may ask for. `docs/definition-files.md` lists the same figures.
//!
//! Invariant: input beyond a limit is refused before the work is done, and every recursion in this
//! crate is bounded by one of them.

/// Bytes in all the files of one load, imports included. Also bounds what the entities of one XML
/// file may expand to, and the text that placeholders may add to one load.
pub(crate) const BYTES: usize = 64 << 20;
/// Files read in one load, imports included.
pub(crate) const FILES: usize = 4096;
/// Files in one chain of imports.
pub(crate) const IMPORT_DEPTH: usize = 32;
/// Beans in one load, inner ones included.
pub(crate) const BEANS: usize = 250_000;
/// Tokens in all the TOML of one load: words, strings, punctuation, runs of spaces and line ends.
pub(crate) const TOML_TOKENS: usize = 5_000_000;
/// Dots and opening brackets in one TOML file. Each may start a table, which takes a kilobyte.
pub(crate) const TOML_TABLES: usize = 500_000;
/// Elements, texts and comments in one XML file.
pub(crate) const XML_NODES: usize = 5_000_000;
/// Elements and attributes in all the XML of one load.
pub(crate) const XML_PARTS: usize = 2_500_000;
/// Attributes of one XML element.
pub(crate) const XML_ATTRIBUTES: usize = 256;
/// Different namespace prefixes in one XML file.
pub(crate) const XML_PREFIXES: usize = 64;
/// Entities declared in one XML file.
pub(crate) const XML_ENTITIES: usize = 256;
/// Bytes in the name of a bean, class, method, type or property, in an import's path, and in a list
/// of profiles or of candidate patterns.
pub(crate) const NAME: usize = 1024;
/// Levels of sections, collections and inner beans inside each other.
pub(crate) const NESTING: usize = 32;
/// Constructor arguments that can be reached by index.
pub(crate) const ARGUMENTS: usize = 256;
/// Parents above one definition.
pub(crate) const INHERITANCE_DEPTH: usize = 64;
/// Bytes that all the children of one load may copy from their parents.
pub(crate) const INHERITED_BYTES: usize = 256 << 20;
/// Steps in one property path.
pub(crate) const PATH_STEPS: usize = 32;
/// The length to which an index in a property path may grow a list.
pub(crate) const INDEX_GROWTH: usize = 1024;
/// Levels of operators or of parentheses in one `#{...}`.
pub(crate) const EXPRESSION_DEPTH: usize = 128;
/// Bytes of text that an expression may join, which beans that read each other could double at will.
pub(crate) const JOINED_TEXT: usize = 1 << 20;
/// Faults kept in one report. Further ones are only counted.
pub(crate) const FAULTS: usize = 1000;
