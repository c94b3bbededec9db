//! The same documents and seeded random questions, put to docstore and to SQLite.

mod queries;
mod search;
