//! What the compiler says to each mistake with the class macros. After a change of toolchain, run
//! this with `TRYBUILD=overwrite` and read the difference.

#[test]
fn each_mistake_gets_an_error_at_its_own_span() {
    trybuild::TestCases::new().compile_fail("tests/ui/*.rs");
}
