//! The steps that soundness rests on, named so that a model can leave one out.

/// Public only in the crate of the models.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Safeguard {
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
    /// Where it pins them only afterwards, no cell is freed in between.
    LooseEdgesKeepCells,
    /// And no object dies without a sign in its state word.
    LooseEdgesSeeDeaths,
    /// Δ rejects a member that has become deferred, unless a cut came first.
    DeltaSeesDeferral,
    /// A deferred object's handles are never dropped in place.
    BufferedDrops,
    /// A slab is marked as deferred only after its objects are.
    SlabIsMarkedLast,
    /// A death is claimed only in the state that showed the last count.
    Claim,
    /// An upgrade never raises a count from zero.
    NoRevival,
    /// An object that may be borrowed mutably is not traced.
    UniqueIsUntraced,
    /// The collector ends that when it finds the only handle in another object.
    UniqueEnds,
    /// An open token keeps the cell.
    TokensPin,
    /// A pass does not take a root a second time, also if that dies meanwhile.
    RootIsTakenOnce,
    /// The counts for a set's finalizers are taken only of members that are still alive.
    FinalizersNeedTheLiving,
    /// Marking clears purple only on its roots, before it copies any edge.
    PurpleIsClearedFirst,
    /// An object whose unique access ends too late for a pass becomes a root.
    UniqueIsRetried,
    /// A pass that lets go of an object leaves it purple.
    PurpleOutlastsPass,
    /// The collector empties the threads' rings of suspects.
    SuspectsAreFetched,
    /// It does so under the lock with which a thread sifts its own.
    SuspectsLock,
    /// A job whose thread has been relieved of the collector has no more rights than a mutator.
    ReliefIsSeen,
}
