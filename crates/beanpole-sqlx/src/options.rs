//! What can be chosen about a transaction before it begins.

/// How much a transaction can see of those that run beside it. SQLite is always serializable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Isolation {
    /// Each statement sees what was committed before it. This is PostgreSQL's default.
    ReadCommitted,
    /// Every statement sees what was committed before the first.
    RepeatableRead,
    /// As if transactions ran one after another. One that would break this fails.
    Serializable,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct TransactionOptions {
    /// `None` leaves it to the server.
    pub(crate) isolation: Option<Isolation>,
    pub(crate) read_only: bool,
}
