//! The indices into a net's tables.

use index_vec::define_index_type;

pub type Tokens = u32;

define_index_type! {
    /// A marking is a slice of [`Tokens`] in this order.
    pub struct PlaceId = u32;
}
define_index_type! {
    pub struct TransitionId = u32;
}
define_index_type! {
    pub struct ValueId = u32;
}
define_index_type! {
    pub struct MeasureId = u32;
}

define_index_type! {
    pub struct ModuleId = u32;
}
