// The named values of a request, wherever its protocol puts them: in the query, in a form or in JSON.
import { parameter, type Request } from "../request.js";

/** Finds one field. Only the start of a body is at hand, so a field that comes late in a long one is not found. */
export type Field = (request: Request) => string | undefined;

/** Each sample is decoded once, though several fields are looked for in it. */
let decoded: { sample: Buffer; text: string } | undefined;

function textOf(sample: Buffer | undefined): string {
  if (sample === undefined) return "";
  if (decoded?.sample !== sample) decoded = { sample, text: sample.toString("latin1") };
  return decoded.text;
}

/** The start of the body, if that is JSON. */
export const jsonOf = ({ exchange }: Request): string => textOf(exchange.requestJsonSample);
export const formOf = ({ exchange }: Request): string => textOf(exchange.requestSample);

/** A field with a string or a number as its value, by the first of these names that is there. It is percent-encoded. */
export function field(...names: string[]): Field {
  // Inside a string, each quote has a backslash before it, so nothing in a value is taken for a name.
  const patterns = names.map((name) => new RegExp(`[{,]\\s*"${name}"\\s*:\\s*(?:"((?:[^"\\\\]|\\\\/)*)"|(\\d+))`));
  return (request) => {
    const json = jsonOf(request);
    for (const [index, name] of names.entries()) {
      const member = json === "" ? null : patterns[index]!.exec(json);
      const value =
        member?.[1]?.replaceAll("\\/", "/").replaceAll("%", "%25") ??
        member?.[2] ??
        parameter(request.query, name) ??
        formField(request, name);
      if (value) return value;
    }
    return undefined;
  };
}

function formField(request: Request, name: string): string | undefined {
  const form = formOf(request);
  // The last field of a sample that was cut may be half a value.
  const whole = form.length < request.exchange.requestBytes ? form.slice(0, form.lastIndexOf("&") + 1) : form;
  return parameter(whole, name);
}
