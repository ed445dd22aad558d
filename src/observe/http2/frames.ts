// One direction of an HTTP/2 connection: bytes to frames and header lists (RFC 9113, 4 and 6).
import { ByteGatherer } from "../byte-gatherer.js";
import { type FieldList, HpackDecoder } from "./hpack.js";
import type { ObservedConnection } from "../observed-connection.js";

const DATA = 0;
const HEADERS = 1;
const RST_STREAM = 3;
const PUSH_PROMISE = 5;
const GOAWAY = 7;
const CONTINUATION = 9;

const END_STREAM = 0x01;
const END_HEADERS = 0x04;
const PADDED = 0x08;
const PRIORITY = 0x20;

const FRAME_HEADER_BYTES = 9;
const STREAM_ID_MASK = 0x7fffffff;
/** An encoded block may be this many times the header limit. Up to there only its own stream is lost to observation. */
const BLOCK_LIMIT_FACTOR = 4;

export interface FrameListener {
  /** A HEADERS frame has begun. `startMs` is the time of its first byte. */
  headersStarted(streamId: number, startMs: number): void;
  headers(streamId: number, fields: FieldList, endsStream: boolean, nowMs: number): void;
  data(streamId: number, chunk: Buffer, start: number, end: number, nowMs: number): void;
  /** A DATA frame that ends its stream is over. */
  dataEnded(streamId: number, nowMs: number): void;
  reset(streamId: number, errorCode: number, nowMs: number): void;
  goaway(lastStreamId: number, errorCode: number, nowMs: number): void;
}

export class FrameReader {
  readonly #connection: ObservedConnection;
  readonly #listener: FrameListener;
  readonly #decoder: HpackDecoder;
  /** An unfinished header block, or the start of an RST_STREAM or GOAWAY. */
  readonly #gathered = new ByteGatherer();
  #headerBytes = 0;
  #startMs = 0;
  #length = 0;
  #type = 0;
  #flags = 0;
  #streamId = 0;
  /** Within the payload: how far it has been read, and the part that is neither padding nor fixed fields. */
  #position = 0;
  #contentStart = 0;
  #contentEnd = 0;
  #needsPadLength = false;
  /** The frame that began the unfinished header block. The stream is 0 if there is none. */
  #blockStreamId = 0;
  #blockIsPromise = false;
  #blockEndsStream = false;
  #decodedInPlace: FieldList | undefined;

  constructor(connection: ObservedConnection, listener: FrameListener) {
    this.#connection = connection;
    this.#listener = listener;
    this.#decoder = new HpackDecoder(connection.context.maxHeaderBytes);
  }

  read(chunk: Buffer, offset: number, nowMs: number): void {
    while (offset < chunk.length && !this.#connection.stopped) {
      if (this.#headerBytes < FRAME_HEADER_BYTES) {
        offset = this.#readFrameHeader(chunk, offset, nowMs);
        if (this.#headerBytes < FRAME_HEADER_BYTES) return;
        this.#beginFrame(nowMs);
      } else {
        offset = this.#readPayload(chunk, offset, nowMs);
      }
      if (this.#position === this.#length && !this.#connection.stopped) this.#endFrame(nowMs);
    }
  }

  /** The whole fields of a header block that was cut short. The reader is of no use afterwards. */
  abandon(): FieldList | undefined {
    return this.#blockStreamId === 0 ? undefined : this.#takeBlock();
  }

  #readFrameHeader(chunk: Buffer, offset: number, nowMs: number): number {
    if (this.#headerBytes === 0) this.#startMs = nowMs;
    // Shifting in a field's new bytes also shifts out those of the frame before.
    for (; this.#headerBytes < FRAME_HEADER_BYTES && offset < chunk.length; this.#headerBytes++) {
      const byte = chunk[offset++]!;
      if (this.#headerBytes < 3) this.#length = ((this.#length << 8) | byte) & 0xffffff;
      else if (this.#headerBytes === 3) this.#type = byte;
      else if (this.#headerBytes === 4) this.#flags = byte;
      else this.#streamId = ((this.#streamId << 8) | byte) & STREAM_ID_MASK;
    }
    return offset;
  }

  #beginFrame(nowMs: number): void {
    const type = this.#type;
    const opensBlock = type === HEADERS || type === PUSH_PROMISE;
    this.#needsPadLength = (opensBlock || type === DATA) && (this.#flags & PADDED) !== 0;
    this.#position = 0;
    this.#contentStart = Number(this.#needsPadLength);
    if (type === PUSH_PROMISE) this.#contentStart += 4;
    if (type === HEADERS && (this.#flags & PRIORITY) !== 0) this.#contentStart += 5;
    this.#contentEnd = type === RST_STREAM ? 4 : type === GOAWAY ? 8 : this.#length;

    const inOrder =
      this.#blockStreamId === 0
        ? type !== CONTINUATION && !(opensBlock && this.#streamId === 0)
        : type === CONTINUATION && this.#streamId === this.#blockStreamId;
    if (!inOrder) return this.#connection.giveUp("an HTTP/2 frame was not expected here", nowMs);
    if (this.#contentStart > this.#contentEnd || this.#contentEnd > this.#length) {
      return this.#connection.giveUp("an HTTP/2 frame is too short for its type", nowMs);
    }
    if (!opensBlock) return;
    this.#blockStreamId = this.#streamId;
    this.#blockIsPromise = type === PUSH_PROMISE;
    this.#blockEndsStream = (this.#flags & END_STREAM) !== 0;
    if (type === HEADERS) this.#listener.headersStarted(this.#streamId, this.#startMs);
  }

  #readPayload(chunk: Buffer, offset: number, nowMs: number): number {
    if (this.#needsPadLength) {
      this.#needsPadLength = false;
      this.#contentEnd -= chunk[offset]!;
      if (this.#contentStart > this.#contentEnd)
        this.#connection.giveUp("an HTTP/2 frame is shorter than its padding", nowMs);
    }
    const payloadAt = offset - this.#position;
    const end = Math.min(chunk.length, payloadAt + this.#length);
    const from = Math.max(offset, payloadAt + this.#contentStart);
    const to = Math.min(end, payloadAt + this.#contentEnd);
    this.#position += end - offset;
    if (from >= to) return end;
    if (this.#type === DATA) this.#listener.data(this.#streamId, chunk, from, to, nowMs);
    else if (this.#blockStreamId !== 0) this.#addToBlock(chunk, from, to, nowMs);
    else if (this.#type === RST_STREAM || this.#type === GOAWAY) this.#gathered.add(chunk, from, to);
    return end;
  }

  #addToBlock(chunk: Buffer, start: number, end: number, nowMs: number): void {
    const room = BLOCK_LIMIT_FACTOR * this.#connection.context.maxHeaderBytes - this.#gathered.length;
    if (end - start > room) {
      this.#gathered.add(chunk, start, start + room);
      this.#connection.giveUp("an HTTP/2 header block is over the size limit", nowMs);
    } else if (this.#gathered.length === 0 && this.#position === this.#length && (this.#flags & END_HEADERS) !== 0) {
      this.#decodedInPlace = this.#decoder.decode(chunk, start, end);
    } else {
      this.#gathered.add(chunk, start, end);
    }
  }

  #takeBlock(): FieldList {
    const fields = this.#decodedInPlace ?? this.#decoder.decode(this.#gathered.bytes, 0, this.#gathered.length);
    this.#decodedInPlace = undefined;
    this.#gathered.clear();
    this.#blockStreamId = 0;
    return fields;
  }

  #endFrame(nowMs: number): void {
    this.#headerBytes = 0;
    if (this.#type === DATA) {
      if ((this.#flags & END_STREAM) !== 0) this.#listener.dataEnded(this.#streamId, nowMs);
    } else if (this.#blockStreamId !== 0) {
      if ((this.#flags & END_HEADERS) !== 0) this.#endBlock(nowMs);
    } else if (this.#type === RST_STREAM || this.#type === GOAWAY) {
      const { bytes } = this.#gathered;
      this.#gathered.clear();
      if (this.#type === RST_STREAM) this.#listener.reset(this.#streamId, bytes.readUInt32BE(0), nowMs);
      else this.#listener.goaway(bytes.readUInt32BE(0) & STREAM_ID_MASK, bytes.readUInt32BE(4), nowMs);
    }
  }

  #endBlock(nowMs: number): void {
    const fields = this.#takeBlock();
    // A promise is no request of the client's. It is decoded only because it changes the table.
    if (!this.#blockIsPromise) this.#listener.headers(this.#streamId, fields, this.#blockEndsStream, nowMs);
    if (fields.state === "damaged") this.#connection.giveUp("an HTTP/2 header block cannot be decoded", nowMs);
  }
}
