import { readFileSync } from "node:fs";
import { parseSafetensorsMetadata } from "@huggingface/hub";
import fc from "fast-check";
import { Linear, loadMetadata, loadTensors, saveTensors, tensor, zeros } from "ndgrad";
import { describe, expect, test } from "vitest";

const TYPES = readFileSync(new URL("../fixtures/types.safetensors", import.meta.url));

const described = (tensors) =>
  Object.fromEntries(Object.entries(tensors).map(([name, t]) => [name, [t.dtype, t.shape, [...t.toTypedArray()]]]));

/** A file put together by hand, from a header (an object, text or bytes) and the bytes after it. */
function file(header, data = Buffer.alloc(0), claimed = undefined) {
  const json = Buffer.from(header.constructor === Object ? JSON.stringify(header) : header);
  const length = Buffer.alloc(8);
  length.writeBigUInt64LE(BigInt(claimed ?? json.length));
  return Buffer.concat([length, json, Buffer.from(data.buffer, data.byteOffset, data.byteLength)]);
}
const entry = (dtype, shape, begin, end) => ({ dtype, shape, data_offsets: [begin, end] });

describe("reading", () => {
  const expected = {
    f64: ["float64", [2, 3], [0.1, -0, 5e-324, Infinity, NaN, 1e308]],
    f32: ["float32", [2, 2], [1.5, -2.25, 3, 2 ** -149]],
    f16: ["float32", [9], [1, -2.5, 65504, 2 ** -14, 2 ** -24, 1023 * 2 ** -24, -0, -Infinity, NaN]],
    bf16: ["float32", [5], [1, -3.140625, 2 ** 127, 2 ** -133, Infinity]],
    i64: ["float64", [3], [-(2 ** 63), 2 ** 53 - 1, -7]],
    i32: ["float64", [2], [-(2 ** 31), 2 ** 31 - 1]],
    i16: ["float64", [2], [-32768, 32767]],
    i8: ["float64", [3], [-128, 127, 0]],
    u8: ["float64", [2], [0, 255]],
    bool: ["float64", [2], [1, 0]],
    scalar: ["float32", [], [7]],
    empty: ["float32", [0, 3], []],
  };

  test("a file from PyTorch, as an ArrayBuffer", () => {
    expect(described(loadTensors(new Uint8Array(TYPES).buffer))).toEqual(expected);
    expect(loadMetadata(TYPES).about).toMatch(/PyTorch/);
  });

  test("an unaligned Buffer, with which the tensors share nothing", () => {
    const bytes = Buffer.concat([Buffer.alloc(3), TYPES, Buffer.alloc(2)]).subarray(3, -2);
    const tensors = loadTensors(bytes);
    bytes.fill(0);
    expect(described(tensors)).toEqual(expected);
  });

  test("unsigned integers, out of order and unaligned, with null metadata", () => {
    const header = {
      c: entry("U64", [1], 6, 14),
      a: entry("U16", [1], 0, 2),
      b: entry("U32", [1], 2, 6),
      __metadata__: null,
    };
    const bytes = file(header, Buffer.from("ffffffffffff0000000000000080", "hex"));
    const { a, b, c } = loadTensors(bytes);
    expect([a.item(), b.item(), c.item(), loadMetadata(bytes)]).toEqual([65535, 2 ** 32 - 1, 2 ** 63, {}]);
  });

  test.each([" ", "\t\n", "\r       "])("a header padded with %j at both ends, with a field of its own", (pad) => {
    const header = JSON.stringify({ __metadata__: { a: "b" }, w: { ...entry("F32", [1], 0, 4), note: "x" } });
    const bytes = file(pad + header + pad, Float32Array.of(3));
    expect([loadTensors(bytes).w.item(), loadMetadata(bytes)]).toEqual([3, { a: "b" }]);
    expect(loadTensors(file(`${pad}{}`))).toEqual({});
  });

  test("every truncation is refused", () => {
    for (let length = 0; length < TYPES.length; length++) {
      expect(() => loadTensors(TYPES.subarray(0, length))).toThrow(/cut short/);
    }
  });

  const four = new Uint8Array(4);
  const one = JSON.stringify(entry("F32", [1], 0, 4));
  test.each([
    [file("{}", four, 2n ** 63n), /over the limit of 100000000/],
    [file("{}", four, 0), /not JSON/],
    [file(" []"), /not a safetensors file/],
    [file("  "), /not JSON/],
    [Buffer.from("version https://git-lfs.github.com/spec/v1"), /not a safetensors file.*Git LFS/],
    [file('{"a":'), /not JSON/],
    [file([0x7b, 0x22, 0xff, 0x22, 0x3a, 0x30, 0x7d]), /UTF-8/],
    [file(`{"a":${one},"\\u0061":${one}}`, four), /key "a" twice/],
    [file(`{"a":{"dtype":"I32",${one.slice(1)}}`, four), /key "dtype" twice/],
    [file({ __metadata__: { epoch: 3 } }), /metadata "epoch" is 3/],
    [file({ __metadata__: ["a"] }), /object of strings/],
    [file({ a: null }), /described by null/],
    [file({ a: entry("F8_E4M3", [4], 0, 4) }, four), /type "F8_E4M3"/],
    [file({ a: entry("constructor", [4], 0, 4) }, four), /type "constructor"/],
    [file({ a: entry("F32", [-1, -1], 0, 4) }, four), /shape of tensor "a"/],
    [file({ a: entry("F32", Array(5000).fill(1), 0, 4) }, four), /up to 32 lengths/],
    [file({ a: entry("F32", [1], -4, 0) }, four), /data_offsets/],
    [file({ a: entry("F32", [1], 4, 0) }, four), /span -4/],
    [file({ a: entry("F32", [1e6, 1e6], 0, 4) }, four), /needs 4000000000000 bytes/],
    [file({ a: entry("F32", [1e6, 1e6], 0, 4e12) }, four), /only 4 follow/],
    [file({ a: entry("F32", [1], 0, 4), b: entry("F16", [1], 2, 4) }, four), /"b" overlaps/],
    [file({ a: entry("F16", [1], 2, 4) }, four), /hole of 2 bytes/],
    [file({ a: entry("F16", [1], 0, 2) }, four), /2 bytes at the end/],
    [file({ a: entry("I64", [1], 0, 8) }, BigInt64Array.of(2n ** 53n + 1n)), /"a" holds the integer 9007199254740993/],
    ["model.safetensors", /Read it first/],
  ])("bad file %#", (bytes, message) => expect(() => loadTensors(bytes)).toThrow(message));
});

describe("writing", () => {
  test("Hugging Face's parser reads the header, and the elements lie aligned where it says", async () => {
    const turned = tensor([1, 2, 3, 4, 5, 6], { shape: [2, 3] }).transpose();
    const bytes = saveTensors({ odd: tensor(Float32Array.of(0.5)), turned }, { format: "pt", é: "数" });
    const fetch = async (_, { headers }) => {
      const [from, to] = new Headers(headers).get("range").match(/\d+/g).map(Number);
      const range = `bytes ${from}-${to}/${bytes.length}`;
      return new Response(bytes.slice(from, to + 1), { status: 206, headers: { "content-range": range, etag: '"0"' } });
    };
    const where = { repo: "test/model", path: "model.safetensors", hubUrl: "https://hub.invalid" };
    const { header } = await parseSafetensorsMetadata({ ...where, fetch });
    expect(header).toEqual({
      __metadata__: { format: "pt", é: "数" },
      odd: entry("F32", [1], 48, 52),
      turned: entry("F64", [3, 2], 0, 48),
    });
    const start = bytes.length - 52;
    expect([...new Float64Array(bytes.buffer, start, 6)]).toEqual([1, 4, 2, 5, 3, 6]);
    expect(new Float32Array(bytes.buffer, start + 48, 1)[0]).toBe(0.5);
  });

  test("any names, shapes and values come back as they were", () => {
    const name = fc.oneof(fc.string({ unit: "binary" }), fc.constantFrom("__proto__", "toString", '\\":{', ""));
    const anyTensor = fc
      .tuple(
        fc.array(fc.nat(3), { maxLength: 3 }),
        fc.constantFrom("float32", "float64"),
        fc.infiniteStream(fc.double()),
      )
      .map(([shape, dtype, values]) => tensor([...values.take(zeros(shape).size)], { shape, dtype }));
    const record = (value) => fc.array(fc.tuple(name, value), { maxLength: 5 }).map(Object.fromEntries);
    const property = fc.property(record(anyTensor), record(name), (tensors, metadata) => {
      const bytes = saveTensors(tensors, metadata);
      expect(Object.entries(described(loadTensors(bytes)))).toEqual(Object.entries(described(tensors)));
      expect(Object.entries(loadMetadata(bytes))).toEqual(Object.entries(metadata));
    });
    fc.assert(property, { seed: 1 });
  });

  test.each([
    [() => saveTensors(new Linear(1, 1)), /model\.stateDict\(\)/],
    [() => saveTensors({ a: [1] }), /"a" must be a tensor/],
    [() => saveTensors({ __metadata__: tensor(1) }), /reserves the name/],
    [() => saveTensors({ "\ud800": tensor(1) }), /half a character/],
    [() => saveTensors({}, { epoch: 3 }), /only strings/],
  ])("bad use %#", (act, message) => expect(act).toThrow(message));
});
