// What a package that also runs in a browser may import. Nothing here reaches a `node:` module.
export { withDeadline } from './deadline.js'
export { KeelsonError, messageOf, ValidationError, type FieldError } from './errors.js'
export { didYouMean, nearestName } from './nearest-name.js'
export { describeFieldErrors } from './options.js'
