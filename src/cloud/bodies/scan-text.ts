// The two formats that can be cut at one character: XML at `<`, and a multipart answer at each line's end.
import { type Listener, MAX_TEXT_LENGTH, Place, type Scanner } from "./scanner.js";

/** Hands on the start of each stretch of text that ends in `mark`. */
function splitAt(mark: string, take: (text: string) => void): Scanner {
  const byte = mark.charCodeAt(0);
  let text = "";
  return {
    write(piece) {
      for (let at = 0; at < piece.length;) {
        const found = piece.indexOf(byte, at);
        const end = found === -1 ? piece.length : found;
        text += piece.toString("latin1", at, Math.min(end, at + 2 * MAX_TEXT_LENGTH - text.length));
        if (found === -1) return;
        take(text);
        text = "";
        at = end + 1;
      }
    },
  };
}

const TAG = /^(\/?)([\w:.-]+)[^>]*?(\/?)>([^]*)/;
/** AWS's query protocol wraps an answer's members twice: `<PublishBatchResponse><PublishBatchResult>`. */
const WRAPPER = /(?:Response|Result)$/;

/** Reports the text of each element. Attributes are left out. */
export function xmlScanner(listener: Listener): Scanner {
  const place = new Place(listener);
  let depth = 0;
  place.open("object");
  return splitAt("<", (stretch) => {
    const [, closes, name, isEmpty, text = ""] = TAG.exec(stretch) ?? [];
    if (name === undefined || isEmpty || (depth === 0 && (closes || WRAPPER.test(name)))) return;
    depth += closes ? -1 : 1;
    if (closes) return place.close();
    place.key(name);
    if (text.trim() !== "") place.value(text.trim());
    place.open("element");
  });
}

const STATUS_LINE = /^HTTP\/[\d.]+ (\d{3})/;
const AZURE_CODE = /^x-ms-error-code: *(\S+)/i;

/** Reports answers that are packed into one as Microsoft Graph's JSON has them. */
export function multipartScanner(listener: Listener): Scanner {
  return splitAt("\n", (line) => {
    const [status, code] = [STATUS_LINE.exec(line)?.[1], AZURE_CODE.exec(line)?.[1]];
    if (status !== undefined) listener.found("responses.*.status", status);
    if (code !== undefined) listener.found("responses.*.body.error.code", code);
  });
}
