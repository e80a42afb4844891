//! Orders that are read by mappings: each preset's, and a user's own.
#![cfg(test)]

mod bodies;
mod erasure;
mod own_mapping;
mod races;
mod rig;
mod shops;
mod ticketing;
