export { Handle, HandleBatch, HandleDeadLetters, type HandlerDecorator } from './decorators.js'
export { MessagingModule, type MessagingModuleOptions } from './messaging-module.js'
