//! Each mistake gets one error, which points at it.

#[test]
fn errors_point_at_the_mistake() {
    trybuild::TestCases::new().compile_fail("tests/compile_fail/*.rs");
}
