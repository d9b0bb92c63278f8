pub fn search(_: std::ops::Range<u64>) -> usize { 0 }
