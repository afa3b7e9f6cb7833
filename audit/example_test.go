package audit_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/cafaudit-go/cafaudit/audit"
	"github.com/cafaudit-go/cafaudit/examples/docstore/auditlog"
)

// An event can be built without a generated client.
func ExampleClient_Send() {
	client, err := audit.NewClient(audit.WithMode("none")) // Leave the option out to reach a collector.
	if err != nil {
		log.Fatal(err)
	}
	defer client.Close(context.Background())

	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
	defer cancel()
	err = client.Send(ctx, audit.Event{
		Origin:        audit.Origin{TenantID: "acme", UserID: "ana"},
		ApplicationID: "Billing", TypeID: "refund", CategoryID: "payments",
		Params: []audit.Param{audit.Long("cents", 1250), audit.FullText("reason", "charged twice")},
	})
	if unknown, ok := errors.AsType[*audit.UnknownOutcomeError](err); ok {
		fmt.Println("safe to send again:", unknown.Event)
	}
	fmt.Println(err)
	// Output: <nil>
}

func ExampleRecorder() {
	var recorder audit.Recorder
	events := auditlog.NewClient(&recorder)

	origin := audit.Origin{TenantID: "acme", UserID: "ana"}
	fmt.Println(events.ViewDocument(context.Background(), origin, auditlog.ViewDocumentParams{DocID: 7}))
	fmt.Println(events.UploadDocument(context.Background(), origin, auditlog.UploadDocumentParams{DocID: 8}))
	for _, e := range recorder.Events() {
		fmt.Println(e.TypeID, e.Params)
	}
	// Output:
	// <nil>
	// audit: the event was refused: parameter "title" has length 0; its MinLength is 1
	// viewDocument [docId_CALng=7]
}
