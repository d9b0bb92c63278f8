#[runtime::main]
fn not_async() {}

#[runtime::test]
fn test_not_async() {}

#[runtime::test]
#[test]
async fn tested_twice() {}

#[runtime::test]
#[::core::prelude::v1::test]
async fn tested_twice_by_path() {}

mod with_arguments {
    #[runtime::main]
    async fn main(_: u8) {}
}

fn main() {}
