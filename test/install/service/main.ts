import { callBackends } from './backends.js'
import { takeOrders } from './orders.js'

void Promise.all([takeOrders(), callBackends()]).then(([orders, backends]) => {
  console.log(`Outcome: ${JSON.stringify({ orders, backends })}`)
})
