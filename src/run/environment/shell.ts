// Variable assignments as each shell reads them. No character of a value is ever taken as code.
import { shellQuote } from "../../text/shell.js";

const ASSIGNMENTS = {
  sh: (name: string, value: string): string => `export ${name}=${shellQuote(value)}`,
  fish: (name: string, value: string): string => `set -gx ${name} '${value.replace(/['\\]/g, "\\$&")}';`,
  // PowerShell also ends a string at a typographic quote.
  powershell: (name: string, value: string): string => `$env:${name} = '${value.replace(/['\u2018-\u201b]/g, "$&$&")}'`,
};

export function assignments(shell: keyof typeof ASSIGNMENTS, variables: Record<string, string>): string {
  return Object.entries(variables)
    .map(([name, value]) => `${ASSIGNMENTS[shell](name, value)}\n`)
    .join("");
}
