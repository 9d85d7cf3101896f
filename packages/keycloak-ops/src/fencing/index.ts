export { createFencing, type Fencing, type FencingOutcome } from './create-fencing.js'
export {
  decideFencing,
  type Endpoint,
  type EndpointGroup,
  type FencingDecision,
  type IgnoreReason,
  type SiteReport,
} from './decision.js'
export type { LambdaEvent, LambdaHandler, LambdaResult } from './lambda.js'
export type { AwsCredentials } from './environment-credentials.js'
export type { FencingOptions, Login, Site } from './options.js'
