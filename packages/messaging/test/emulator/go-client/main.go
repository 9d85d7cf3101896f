// Drives the emulator with Go's azservicebus. Usage: program CONNECTION_STRING CERTIFICATE_FILE
//
// Prints what it saw as JSON, for other-sdks.servers.test.ts to judge.
package main

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"net/http"
	"os"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore/to"
	bus "github.com/Azure/azure-sdk-for-go/sdk/messaging/azservicebus"
	"github.com/Azure/azure-sdk-for-go/sdk/messaging/azservicebus/admin"
)

type report = map[string]any

var (
	ctx     context.Context
	client  *bus.Client
	manager *admin.Client
)

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func take(receiver interface {
	ReceiveMessages(context.Context, int, *bus.ReceiveMessagesOptions) ([]*bus.ReceivedMessage, error)
}, count int) (messages []*bus.ReceivedMessage) {
	for len(messages) < count {
		messages = append(messages, must(receiver.ReceiveMessages(ctx, count-len(messages), nil))...)
	}
	return messages
}

func texts(messages []*bus.ReceivedMessage) []string {
	all := []string{}
	for _, message := range messages {
		all = append(all, string(message.Body))
	}
	return all
}

func peek(receiver *bus.Receiver) []string {
	return texts(must(receiver.PeekMessages(ctx, 10, &bus.PeekMessagesOptions{FromSequenceNumber: to.Ptr[int64](0)})))
}

func queue(name string, properties admin.QueueProperties) *bus.Sender {
	must(manager.CreateQueue(ctx, name, &admin.CreateQueueOptions{Properties: &properties}))
	return must(client.NewSender(name, nil))
}

func settlements() report {
	sender := queue("plain", admin.QueueProperties{})
	check(sender.SendMessage(ctx, &bus.Message{Body: []byte("complete")}, nil))
	batch := must(sender.NewMessageBatch(ctx, nil))
	for _, text := range []string{"abandon", "defer", "dead"} {
		check(batch.AddMessage(&bus.Message{Body: []byte(text)}, nil))
	}
	check(sender.SendMessageBatch(ctx, batch, nil))
	receiver := must(client.NewReceiverForQueue("plain", nil))
	peeked := peek(receiver)
	messages := take(receiver, 4)
	check(receiver.RenewMessageLock(ctx, messages[0], nil))
	check(receiver.CompleteMessage(ctx, messages[0], nil))
	check(receiver.AbandonMessage(ctx, messages[1], nil))
	check(receiver.DeferMessage(ctx, messages[2], nil))
	check(receiver.DeadLetterMessage(ctx, messages[3], &bus.DeadLetterOptions{Reason: to.Ptr("Bad"), ErrorDescription: to.Ptr("Very")}))
	again := append(take(receiver, 1), must(receiver.ReceiveDeferredMessages(ctx, []int64{*messages[2].SequenceNumber}, nil))...)
	for _, message := range again {
		check(receiver.CompleteMessage(ctx, message, nil))
	}
	options := bus.ReceiverOptions{SubQueue: bus.SubQueueDeadLetter, ReceiveMode: bus.ReceiveModeReceiveAndDelete}
	dead := take(must(client.NewReceiverForQueue("plain", &options)), 1)[0]
	return report{
		"peeked": peeked, "again": texts(again), "deliveries": again[0].DeliveryCount, "left": peek(receiver),
		"dead": []string{string(dead.Body), *dead.DeadLetterReason, *dead.DeadLetterErrorDescription},
	}
}

func sessions() report {
	sender := queue("ordered", admin.QueueProperties{RequiresSession: to.Ptr(true)})
	for _, text := range []string{"a1", "b1", "a2"} {
		check(sender.SendMessage(ctx, &bus.Message{Body: []byte(text), SessionID: to.Ptr(text[:1])}, nil))
	}
	first := must(client.AcceptNextSessionForQueue(ctx, "ordered", nil))
	messages := take(first, 2)
	check(first.CompleteMessage(ctx, messages[0], nil))
	check(first.SetSessionState(ctx, []byte("half"), nil))
	check(first.RenewSessionLock(ctx, nil))
	check(first.Close(ctx))
	second := must(client.AcceptSessionForQueue(ctx, "ordered", "a", nil))
	state := must(second.GetSessionState(ctx, nil))
	updated := &bus.ListSessionsOptions{SessionStateUpdatedAfter: to.Ptr(time.Now().Add(-time.Hour))}
	if listed := must(client.NewListSessionsForQueuePager("ordered", updated).NextPage(ctx)).Sessions; len(listed) != 1 {
		panic("only the session with a state should be listed")
	}
	check(second.SetSessionState(ctx, nil, nil))
	return report{
		"first": first.SessionID(), "texts": texts(messages), "state": string(state), "rest": texts(take(second, 1)),
		"cleared": must(second.GetSessionState(ctx, nil)) == nil,
	}
}

func scheduling() report {
	sender := queue("later", admin.QueueProperties{EnablePartitioning: to.Ptr(true)})
	schedule := func(text string, delay time.Duration) []int64 {
		return must(sender.ScheduleMessages(ctx, []*bus.Message{{Body: []byte(text)}}, time.Now().Add(delay), nil))
	}
	numbers := schedule("cancelled", time.Hour)
	schedule("due", 200*time.Millisecond)
	receiver := must(client.NewReceiverForQueue("later", &bus.ReceiverOptions{ReceiveMode: bus.ReceiveModeReceiveAndDelete}))
	received, waiting := texts(take(receiver, 1)), peek(receiver)
	check(sender.CancelScheduledMessages(ctx, numbers, nil))
	return report{"received": received, "waiting": waiting, "left": peek(receiver), "large": numbers[0] > 1<<53}
}

func administration() report {
	const tenant int64 = 1<<53 + 1
	must(manager.CreateTopic(ctx, "events", nil))
	must(manager.CreateSubscription(ctx, "events", "one", nil))
	must(manager.DeleteRule(ctx, "events", "one", "$Default", nil))
	filter := &admin.SQLFilter{Expression: "tenant = 9007199254740993"}
	must(manager.CreateRule(ctx, "events", "one", &admin.CreateRuleOptions{Name: to.Ptr("tenant"), Filter: filter}))
	sender := must(client.NewSender("events", nil))
	for text, id := range map[string]int64{"neighbour": tenant - 1, "tenant": tenant} {
		check(sender.SendMessage(ctx, &bus.Message{Body: []byte(text), ApplicationProperties: map[string]any{"tenant": id}}, nil))
	}
	properties := must(manager.GetSubscription(ctx, "events", "one", nil)).SubscriptionProperties
	properties.MaxDeliveryCount = to.Ptr[int32](3)
	seen := report{
		"maxDeliveryCount": must(manager.UpdateSubscription(ctx, "events", "one", properties, nil)).MaxDeliveryCount,
		"rule":             must(manager.GetRule(ctx, "events", "one", "tenant", nil)).Filter.(*admin.SQLFilter).Expression,
		"selected":         peek(must(client.NewReceiverForSubscription("events", "one", nil))),
		"active":           must(manager.GetSubscriptionRuntimeProperties(ctx, "events", "one", nil)).ActiveMessageCount,
		"topics":           []string{must(manager.NewListTopicsPager(nil).NextPage(ctx)).Topics[0].TopicName},
	}
	must(manager.DeleteTopic(ctx, "events", nil))
	seen["deleted"] = must(manager.GetTopic(ctx, "events", nil)) == nil
	var failure *bus.Error
	err := must(client.NewSender("missing", nil)).SendMessage(ctx, &bus.Message{}, nil)
	seen["notFound"] = errors.As(err, &failure) && failure.Code == bus.CodeNotFound
	return seen
}

func main() {
	var cancel context.CancelFunc
	ctx, cancel = context.WithTimeout(context.Background(), 2*time.Minute)
	defer cancel()
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(must(os.ReadFile(os.Args[2])))
	options := admin.ClientOptions{}
	options.Transport = &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}}}
	manager = must(admin.NewClientFromConnectionString(os.Args[1], &options))
	client = must(bus.NewClientFromConnectionString(os.Args[1], &bus.ClientOptions{RetryOptions: bus.RetryOptions{MaxRetries: -1}}))
	check(json.NewEncoder(os.Stdout).Encode(report{
		"settlements": settlements(), "sessions": sessions(), "scheduling": scheduling(), "administration": administration(),
	}))
}
