async fn else_not_last() {
    runtime::select! {
        else => {}
        () = async {} => {}
    }
}

fn main() {}
