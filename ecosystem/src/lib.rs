//! Tests of other libraries running on Turnstile.
