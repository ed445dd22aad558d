// Makes a report's many alike objects small: each text, header and list of field names is written once.

/** A text, a header or an object inside another becomes its place in the table, in base 36. */
type Field = number | boolean | string | string[];
/** Its field names, then its values. */
export type Packed = Field[];

const RADIX = 36;

export class Packer {
  /** JSON texts. */
  readonly #table = new Map<string, string>();
  /** Of the table and of all that was packed, as a page's source holds them. */
  bytes = 0;

  pack(object: object): Packed {
    const fields = Object.entries(object).filter(([, value]) => value !== undefined);
    const values = fields.map(([, value]): Field => {
      if (typeof value === "number" || typeof value === "boolean") return value;
      return Array.isArray(value) ? value.map((item) => this.#place(item)) : this.#place(value);
    });
    const packed = [this.#place(fields.map(([name]) => name)), ...values];
    this.bytes += JSON.stringify(packed).length + 1;
    return packed;
  }

  get table(): unknown[] {
    return Array.from(this.#table.keys(), (json) => JSON.parse(json) as unknown);
  }

  #place(value: unknown): string {
    const json = JSON.stringify(value);
    let place = this.#table.get(json);
    if (place === undefined) {
      this.#table.set(json, (place = this.#table.size.toString(RADIX)));
      this.bytes += new TextEncoder().encode(inScript(json)).length + 1;
    }
    return place;
  }
}

export function unpack<Whole>([names, ...values]: Packed, table: unknown[]): Whole {
  const look = (place: string): unknown => table[parseInt(place, RADIX)];
  const whole: Record<string, unknown> = {};
  for (const [at, name] of (look(names as string) as string[]).entries()) {
    const value = values[at];
    whole[name] = typeof value === "string" ? look(value) : Array.isArray(value) ? value.map(look) : value;
  }
  return whole as Whole;
}

/** With no `<`, text from traffic cannot end the element that holds the JSON. */
export function inScript(json: string): string {
  return json.replaceAll("<", "\\u003c");
}
