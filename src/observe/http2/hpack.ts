// Decodes HTTP/2 header blocks (RFC 7541).
import type { HeaderBlock } from "../../exchange.js";
import { type Field, FieldTable, fieldBytes } from "./hpack-table.js";
import { trimmed } from "../http1/head.js";
import { decodeHuffman } from "./huffman.js";

export class FieldList implements HeaderBlock {
  /** Pseudo-headers included. */
  readonly fields: Field[] = [];
  /** As HTTP/2 counts it: 32 bytes for each field beside its text. */
  size = 0;
  /** When it is not "whole", the list has the fields from before the fault. After "damaged" the decoder is out of step. */
  state: "whole" | "too-large" | "damaged" = "whole";

  get(name: string): string | undefined {
    for (const field of this.fields) if (field[0] === name) return trimmed(field[1], 0, field[1].length);
    return undefined;
  }

  list(): [name: string, value: string][] {
    return this.fields.filter(([name]) => name[0] !== ":").map(([name, value]) => [name, value]);
  }
}

/**
 * One for each direction of a connection. SETTINGS only permit a table size: the encoder states the size that it uses
 * in the block itself (RFC 7541, 4.2), so the decoder needs nothing else.
 */
export class HpackDecoder {
  readonly #table = new FieldTable();
  readonly #maxListBytes: number;
  #at = 0;
  #end = 0;

  constructor(maxListBytes: number) {
    this.#maxListBytes = maxListBytes;
  }

  /** A list that is too large is still read to its end, to keep the table in step. */
  decode(block: Buffer, start: number, end: number): FieldList {
    const list = new FieldList();
    this.#at = start;
    this.#end = end;
    while (this.#at < end) {
      const field = this.#instruction(block);
      if (field === "resized") continue;
      if (field === undefined) {
        list.state = "damaged";
        break;
      }
      list.size += fieldBytes(field);
      if (list.size <= this.#maxListBytes) list.fields.push(field);
      else list.state = "too-large";
    }
    return list;
  }

  #instruction(block: Buffer): Field | "resized" | undefined {
    const first = block[this.#at]!;
    const indexes = first >= 0x40;
    const number = this.#integer(block, first >= 0x80 ? 0x7f : indexes ? 0x3f : first >= 0x20 ? 0x1f : 0x0f);
    if (number === undefined) return undefined;
    if (first >= 0x80) return this.#table.get(number);
    if (!indexes && first >= 0x20) {
      this.#table.resize(number);
      return "resized";
    }
    const name = number === 0 ? this.#string(block) : this.#table.get(number)?.[0];
    const value = name === undefined ? undefined : this.#string(block);
    if (name === undefined || value === undefined) return undefined;
    const field: Field = [name, value];
    if (indexes) this.#table.add(field);
    return field;
  }

  #integer(block: Buffer, prefixMask: number): number | undefined {
    if (this.#at >= this.#end) return undefined;
    let value = block[this.#at++]! & prefixMask;
    if (value < prefixMask) return value;
    for (let scale = 1; this.#at < this.#end && scale <= 2 ** 28; scale *= 128) {
      const byte = block[this.#at++]!;
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
    return undefined;
  }

  #string(block: Buffer): string | undefined {
    const lengthAt = this.#at;
    const length = this.#integer(block, 0x7f);
    if (length === undefined || length > this.#end - this.#at) return undefined;
    const start = this.#at;
    this.#at += length;
    return block[lengthAt]! >= 0x80 ? decodeHuffman(block, start, this.#at) : block.toString("latin1", start, this.#at);
  }
}
