// What it takes to add an API: describe it with `defineApi`, and list it in apis.ts.
import { type Name, type Request, UNKNOWN } from "./request.js";
import { Router } from "./router.js";

/** Names a request, or gives undefined to let the next API try. It runs for every request, so it must refuse quickly. */
export type Namer = (request: Request) => Name | undefined;

/**
 * Is asked once for a host's name, in lower case and without a port, and gives undefined if the API is never there.
 * An API that reads its service or region from the request, as AWS does, is such a function itself.
 */
export type Api = (hostname: string) => Namer | undefined;

export interface ApiDescription {
  provider: Name["provider"];
  service: string;
  /** The API's own hosts. Every request to them is its call, with the operation `Unknown` if none fits. */
  hosts?: RegExp;
  /** Whether a request to any other host, such as an emulator, may be its call. It is one if an operation fits too. */
  elsewhere?: (request: Request) => boolean;
  /** Route lines as router.ts describes them, or a function. A name is never made of text that a caller chose. */
  operations: readonly string[] | ((request: Request) => string | undefined);
}

export function defineApi({ provider, service, hosts, elsewhere, operations }: ApiDescription): Api {
  const operationOf = typeof operations === "function" ? operations : new Router(operations).nameOf;
  const named = (operation: string): Name => ({ provider, service, operation, region: undefined });
  const atOwnHost: Namer = (request) => named(operationOf(request) ?? UNKNOWN);
  const atOtherHost: Namer = (request) => {
    const operation = elsewhere?.(request) ? operationOf(request) : undefined;
    return operation === undefined ? undefined : named(operation);
  };
  return (hostname) => (hosts?.test(hostname) ? atOwnHost : elsewhere && atOtherHost);
}
