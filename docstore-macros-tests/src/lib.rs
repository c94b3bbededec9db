//! Compiles programs that use the derives. The cases are under `tests`.
