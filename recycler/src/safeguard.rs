//! The steps that soundness rests on, named so that a model can leave one out.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Safeguard {
    /// A decrement waits for the cut after the one that read it.
    DeferredDecrements,
    /// A candidate set has no reference from outside.
    Sigma,
    /// No member was incremented up to a cut after Σ-preparation.
    Delta,
    /// Δ also sees a drop that a clone has made up for.
    DeltaSeesDrops,
    /// Σ-preparation holds all of a set's locks at once.
    Freezing,
    /// An upgrade of a weak pointer overrules a verdict that is still open.
    Veto,
    /// A slot's old reference outlives every read that may have seen it.
    GracePeriod,
    /// `swap` hands out a counted clone and never the slot's own reference.
    CountedSwap,
    /// The last drop of an object waits for the collector to stop reading it, or hands it over.
    LastDropWaits,
    /// So does unique access.
    UniqueWaits,
    /// The collector pins what an object points to before it thaws the object.
    PinnedEdges,
}
