//! Small programs that use docstore, in `src/bin`. This library holds no code: it makes
//! `cargo test` compile and run the examples in the manual.

#[cfg(doctest)]
mod manual {
    #[doc = include_str!("../../docs/aggregates.md")]
    mod aggregates {}

    #[doc = include_str!("../../docs/async.md")]
    mod async_code {}

    #[doc = include_str!("../../docs/attachments.md")]
    mod attachments {}

    #[doc = include_str!("../../docs/changes.md")]
    mod changes {}

    #[doc = include_str!("../../docs/constraints.md")]
    mod constraints {}

    #[doc = include_str!("../../docs/declaring.md")]
    mod declaring {}

    #[doc = include_str!("../../docs/enums.md")]
    mod enums {}

    #[doc = include_str!("../../docs/getting-started.md")]
    mod getting_started {}

    #[doc = include_str!("../../docs/lifecycle.md")]
    mod lifecycle {}

    #[doc = include_str!("../../docs/migrations.md")]
    mod migrations {}

    #[doc = include_str!("../../docs/patches.md")]
    mod patches {}

    #[doc = include_str!("../../docs/path-index.md")]
    mod path_index {}

    #[doc = include_str!("../../docs/processes.md")]
    mod processes {}

    #[doc = include_str!("../../docs/queries.md")]
    mod queries {}

    #[doc = include_str!("../../docs/raw.md")]
    mod raw {}

    #[doc = include_str!("../../docs/references.md")]
    mod references {}

    #[doc = include_str!("../../docs/replication.md")]
    mod replication {}

    #[doc = include_str!("../../docs/revisions.md")]
    mod revisions {}

    #[doc = include_str!("../../docs/schema-changes.md")]
    mod schema_changes {}

    #[doc = include_str!("../../docs/search.md")]
    mod search {}

    #[doc = include_str!("../../docs/storing.md")]
    mod storing {}

    #[doc = include_str!("../../docs/values.md")]
    mod values {}

    #[doc = include_str!("../../docs/views.md")]
    mod views {}
}
