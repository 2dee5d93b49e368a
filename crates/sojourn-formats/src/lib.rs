//! Readers of Petri net files; a part of Sojourn.
