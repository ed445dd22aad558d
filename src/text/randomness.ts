// Tells text that a machine drew at random, as every token is, from names that people and programs make up.

/** For each letter from a to z, the letters that follow it in about 95% of the pairs in technical English. */
const FOLLOWERS = (
  "bcdfgiklmnprstuvwxy aeijlorsu acehiklorstuy adeilorsu abcdefgilmnpqrstvwxy aefilortuy aehilnorsu aeiort " +
  "abcdefglmnoprstvxz aeos eis adeilostuy abeilmopsu acdefgiknostuvy abcdfgiklmnoprstuvwx aehiloprstuy u " +
  "acdefgiklmnorstuvy acehiklmopstuy acehiloprstuy abcdegilmnprst aeio aehinors eipt nps aeio"
)
  .split(" ")
  .map((letters) => [...letters].reduce((bits, letter) => bits | (1 << (letter.charCodeAt(0) - 97)), 0));

/** What each pair of neighbours adds to the evidence for randomness. */
const WEIGHT = { commonPair: -1, rarePair: 2, capitalInWord: 1.5, letterAndDigit: 2, digits: 0, separator: -1 };
/** With this much evidence, text is random wherever it stands; with the smaller amount, where a token is expected. */
export const CERTAIN = 11;
export const LIKELY = 5;

/** Hexadecimal has so few letters that its pairs say little. Numbers up to 20 digits are ids and times. */
const HEX = /(?=\d{0,20}[a-f])[\da-f]{16}|\d{21}|[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}/i;
/** Names have a separator or a capital long before this. */
const UNBROKEN = /[a-z\d]{32}|[A-Z\d]{24}/;
/** Each character that a stretch with no separator has beyond this length, and up to twice it, adds a half. */
const LONG_RUN = 12;
const PERCENT = 37;

const isDigit = (code: number): boolean => code >= 48 && code <= 57;
const isLetter = (code: number): boolean => (code | 32) >= 97 && (code | 32) <= 122;

function weigh(first: number, second: number): number {
  if (isDigit(first)) return isDigit(second) ? WEIGHT.digits : WEIGHT.letterAndDigit;
  if (isDigit(second)) return WEIGHT.letterAndDigit;
  if (first >= 97 && second < 97) return WEIGHT.capitalInWord;
  return (FOLLOWERS[(first | 32) - 97]! >> ((second | 32) - 97)) & 1 ? WEIGHT.commonPair : WEIGHT.rarePair;
}

/**
 * The evidence in the most random stretch of the text, so that words around a token do not hide it. A percent escape
 * counts as a separator: an encoded name in another script is not random.
 */
export function randomness(text: string): number {
  if (text.length >= 16 && (HEX.test(text) || UNBROKEN.test(text))) return Infinity;
  let most = 0;
  let sum = 0;
  let previous = 0;
  let run = 0;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (isDigit(code) || isLetter(code)) {
      if (previous !== 0) sum = Math.max(0, sum + weigh(previous, code));
      previous = code;
      most = Math.max(most, sum + Math.min(Math.max(0, ++run - LONG_RUN), LONG_RUN) / 2);
    } else {
      sum = Math.max(0, sum + WEIGHT.separator);
      previous = run = 0;
      if (code === PERCENT) at += 2;
    }
  }
  return most;
}
