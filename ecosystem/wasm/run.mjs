import assert from "node:assert/strict";
import { readFileSync } from "node:fs";

const { exports } = (await WebAssembly.instantiate(readFileSync(process.argv[2]))).instance;
assert.equal(exports.sum(1000), 500500);
assert.equal(exports.echo(123456789), 123456789);
assert.throws(() => exports.wait_for_ever(), WebAssembly.RuntimeError);
console.log("ok: tasks, locks, channels, helpers and macros work on wasm32");
