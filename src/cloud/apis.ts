import type { Api } from "./api.js";
import { aws } from "./aws/name.js";
import { azure } from "./azure/name.js";
import { google } from "./google/name.js";
import { grpc } from "./grpc.js";
import { MODEL_APIS } from "./models/apis.js";

/** Every API that is recognised. The first to name a request has it. */
export const APIS: readonly Api[] = [grpc, aws, azure, google, ...MODEL_APIS];
