//! Why the banker refused.

use std::fmt;

/// Why a [`Banker`](super::Banker) refused. Nothing has changed. Resources are numbered from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BankerError {
    /// There was not one amount for each resource.
    #[non_exhaustive]
    WrongLength {
        /// The number of resources.
        expected: usize,
        /// The number of amounts.
        given: usize,
    },
    /// A customer claimed more than exists.
    #[non_exhaustive]
    ClaimExceedsTotal {
        /// The resource.
        resource: usize,
        /// How much was claimed.
        claim: usize,
        /// How much exists.
        total: usize,
    },
    /// A customer asked for more than is left of its claim.
    #[non_exhaustive]
    RequestExceedsClaim {
        /// The resource.
        resource: usize,
        /// How much was asked for.
        requested: usize,
        /// The claim, less what the customer holds.
        remaining: usize,
    },
    /// A customer gave back more than it holds.
    #[non_exhaustive]
    ReleaseExceedsHeld {
        /// The resource.
        resource: usize,
        /// How much was given back.
        released: usize,
        /// How much the customer holds.
        held: usize,
    },
    /// From `try_request` only: too little is free.
    #[non_exhaustive]
    Unavailable {
        /// The resource.
        resource: usize,
        /// How much was asked for.
        requested: usize,
        /// How much is free.
        available: usize,
    },
    /// From `try_request` only: enough is free, but lending it could end in deadlock.
    Unsafe,
}

impl fmt::Display for BankerError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::WrongLength { expected, given } => {
                write!(f, "{given} amounts were given for {expected} resources")
            }
            Self::ClaimExceedsTotal { resource, claim, total } => {
                write!(f, "{claim} of resource {resource} was claimed, but the total is {total}")
            }
            Self::RequestExceedsClaim { resource, requested, remaining } => write!(
                f,
                "{requested} of resource {resource} was requested, but the claim has {remaining} left"
            ),
            Self::ReleaseExceedsHeld { resource, released, held } => {
                write!(f, "{released} of resource {resource} was released, but {held} is held")
            }
            Self::Unavailable { resource, requested, available } => {
                write!(
                    f,
                    "{requested} of resource {resource} was requested, but {available} is free"
                )
            }
            Self::Unsafe => f.write_str("granting the request could leave nobody able to finish"),
        }
    }
}

impl std::error::Error for BankerError {}
