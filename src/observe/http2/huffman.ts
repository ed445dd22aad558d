// The Huffman code of HPACK (RFC 7541, 5.2 and appendix B).

/** The code is canonical, so each symbol's length in bits defines it. The last symbol is the end-of-string mark. */
const CODE_LENGTHS = [
  13, 23, 28, 28, 28, 28, 28, 28, 28, 24, 30, 28, 28, 30, 28, 28, 28, 28, 28, 28, 28, 28, 30, 28, 28, 28, 28, 28, 28,
  28, 28, 28, 6, 10, 10, 12, 13, 6, 8, 11, 10, 10, 8, 11, 8, 6, 6, 6, 5, 5, 5, 6, 6, 6, 6, 6, 6, 6, 7, 8, 15, 6, 12, 10,
  13, 6, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 8, 7, 8, 13, 19, 13, 14, 6, 15, 5, 6, 5, 6,
  5, 6, 6, 6, 5, 7, 7, 6, 6, 6, 5, 6, 7, 6, 5, 5, 6, 7, 7, 7, 7, 7, 15, 11, 14, 13, 28, 20, 22, 20, 20, 22, 22, 22, 23,
  22, 23, 23, 23, 23, 23, 24, 23, 24, 24, 22, 23, 24, 23, 23, 23, 23, 21, 22, 23, 22, 23, 23, 24, 22, 21, 20, 22, 22,
  23, 23, 21, 23, 22, 22, 24, 21, 22, 23, 23, 21, 21, 22, 21, 23, 22, 23, 23, 20, 22, 22, 22, 23, 22, 22, 23, 26, 26,
  20, 19, 22, 23, 22, 25, 26, 26, 26, 27, 27, 26, 24, 25, 19, 21, 26, 27, 27, 26, 27, 24, 21, 21, 26, 26, 28, 27, 27,
  27, 20, 24, 20, 21, 22, 21, 21, 23, 22, 22, 25, 25, 24, 24, 26, 23, 26, 27, 26, 26, 27, 27, 27, 27, 27, 28, 27, 27,
  27, 27, 27, 26, 30,
];

const END_OF_STRING = 256;
const EMITS = 1 << 16;
const FAILS = 1 << 17;

/** Node `n` has its children at `2n` and `2n + 1`: another node's number, or the complement of a symbol. */
function buildTree(): Int16Array {
  const tree = new Int16Array(2 * 256);
  const symbols = CODE_LENGTHS.map((length, symbol) => ({ length, symbol })).sort((a, b) => a.length - b.length);
  let nodes = 1;
  let code = -1;
  let lastLength = 0;
  for (const { length, symbol } of symbols) {
    code = (code + 1) << (length - lastLength);
    lastLength = length;
    let node = 0;
    for (let bit = length - 1; bit > 0; bit--) node = tree[2 * node + ((code >> bit) & 1)] ||= nodes++;
    tree[2 * node + (code & 1)] = ~symbol;
  }
  return tree;
}

/** For each node and four more bits: the next node, then a symbol, then flags. No code is short enough for two symbols. */
function buildSteps(tree: Int16Array): Int32Array {
  return Int32Array.from({ length: 256 * 16 }, (_, index) => {
    let node = index >> 4;
    let step = 0;
    for (let bit = 3; bit >= 0; bit--) {
      node = tree[2 * node + ((index >> bit) & 1)]!;
      if (node >= 0) continue;
      step = ~node === END_OF_STRING ? FAILS : EMITS | (~node << 8);
      node = 0;
    }
    return step | node;
  });
}

/** A string is padded with up to seven one-bits. */
function buildFinalNodes(tree: Int16Array): Uint8Array {
  const final = new Uint8Array(256);
  for (let bits = 0, node = 0; bits <= 7; bits++, node = tree[2 * node + 1]!) final[node] = 1;
  return final;
}

const STEPS = new Int32Array(256 * 16);
const FINAL_NODES = new Uint8Array(256);
const SCRATCH = Buffer.allocUnsafeSlow(8192);

/** Takes a few milliseconds, once. The first string does it if nobody has. */
export function prepareHuffman(): void {
  if (FINAL_NODES[0] === 1) return;
  const tree = buildTree();
  STEPS.set(buildSteps(tree));
  FINAL_NODES.set(buildFinalNodes(tree));
}

/** The text in latin1, or undefined if the bytes are not a valid encoding. */
export function decodeHuffman(bytes: Buffer, start: number, end: number): string | undefined {
  prepareHuffman();
  const most = 2 * (end - start);
  const out = most <= SCRATCH.length ? SCRATCH : Buffer.allocUnsafe(most);
  let length = 0;
  let step = 0;
  let seen = 0;
  for (let at = start; at < end; at++) {
    const byte = bytes[at]!;
    // A symbol is stored whether or not there is one, and kept only if so: a branch here would be unpredictable.
    seen |= step = STEPS[((step & 0xff) << 4) | (byte >> 4)]!;
    out[length] = step >> 8;
    length += (step & EMITS) >> 16;
    seen |= step = STEPS[((step & 0xff) << 4) | (byte & 15)]!;
    out[length] = step >> 8;
    length += (step & EMITS) >> 16;
  }
  return (seen & FAILS) === 0 && FINAL_NODES[step & 0xff] === 1 ? out.toString("latin1", 0, length) : undefined;
}
