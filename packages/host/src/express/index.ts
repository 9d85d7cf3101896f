export {
  errorMiddleware,
  fetchMiddleware,
  hostMiddleware,
  type ErrorMiddleware,
  type Middleware,
} from './middleware.js'
